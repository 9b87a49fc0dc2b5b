"""What a fit finds besides the plant. Each part's module in `benchmarks.loops` has its method.

controller  the settings of 200 controllers, and none in 200 open loops
tight       plants under controllers that are near the edge of stability
valves      sticky valves, named and sized, against loops that oscillate for other reasons
automatic   the orders, the integrator and the actuator, chosen by the data
"""

from benchmarks import runner
from benchmarks.loops import automatic, controller, tight, valves

PARTS = {"controller": controller, "tight": tight, "valves": valves, "automatic": automatic}


def main(argv: list[str] | None = None) -> None:
    """Run the selected parts and print their tables."""
    parser = runner.make_parser(__doc__)
    runner.add_selection(parser, "--parts", PARTS)
    runner.add_selection(parser, "--tests", valves.RECORDS)
    runner.run_parts("loops", PARTS, parser.parse_args(argv))


if __name__ == "__main__":
    main()
