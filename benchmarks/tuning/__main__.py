"""How good and how safe the settings are. Each part's module in `benchmarks.tuning` has its method.

batch    Åström and Hägglund's test batch, against SIMC and AMIGO
running  the true Ms and load error of settings from the logs of running plants, and their cost
planned  whether the planned test mends a log that is refused
"""

from benchmarks import runner
from benchmarks.tuning import batch, planned, running

PARTS = {"batch": batch, "running": running, "planned": planned}


def main(argv: list[str] | None = None) -> None:
    """Run the selected parts and print their tables."""
    parser = runner.make_parser(__doc__)
    runner.add_selection(parser, "--parts", PARTS)
    runner.run_parts("tuning", PARTS, parser.parse_args(argv))


if __name__ == "__main__":
    main()
