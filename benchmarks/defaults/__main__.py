"""Fits with no options. Each part's module in `benchmarks.defaults` has its method.

faults    logs with one fault, with three, and with what only looks like one
orders    random plants of unknown order, and the paper's second case
measured  the form and the verdict on the measured open-loop tests
scores    a default search under a load, and a right model's score after a gap
"""

from benchmarks import runner
from benchmarks.defaults import faults, measured, orders, scores

PARTS = {"faults": faults, "orders": orders, "measured": measured, "scores": scores}


def main(argv: list[str] | None = None) -> None:
    """Run the selected parts and print their tables."""
    parser = runner.make_parser(__doc__)
    runner.add_selection(parser, "--parts", PARTS)
    runner.add_selection(parser, "--kinds", faults.KINDS)
    runner.run_parts("defaults", PARTS, parser.parse_args(argv))


if __name__ == "__main__":
    main()
