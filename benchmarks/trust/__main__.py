"""How far a fit can be trusted. Each part's module in `benchmarks.trust` states its method.

coverage     how often 95% intervals for the delay and the gain hold the truth
warnings     how often a sound record raises a warning
"""

from benchmarks import runner
from benchmarks.trust import coverage, false_alarms

PARTS = {"coverage": coverage, "warnings": false_alarms}


def main(argv: list[str] | None = None) -> None:
    """Run the selected parts and print their tables."""
    parser = runner.make_parser(__doc__)
    runner.add_selection(parser, "--parts", PARTS)
    runner.run_parts("trust", PARTS, parser.parse_args(argv))


if __name__ == "__main__":
    main()
