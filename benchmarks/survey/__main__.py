"""What a survey finds, and what it costs. Each part's module in `benchmarks.survey` has its method.

findings  the first finding and the settings of 200 loops with one fault each or none
month     models from a month of 10 s rows, and their cost with the reading
scale     200 such loops in one wide file: memory, two workers against one, and the report
refinery  the measured logs in the folder `site` of SKTD_DATA, through the command
"""

from benchmarks import runner
from benchmarks.survey import findings, month, refinery, scale

PARTS = {"findings": findings, "month": month, "scale": scale, "refinery": refinery}


def main(argv: list[str] | None = None) -> None:
    """Run the selected parts and print their tables."""
    parser = runner.make_parser(__doc__, jobs=1)
    runner.add_selection(parser, "--parts", PARTS)
    parser.add_argument("--days", type=float, default=30, help="of month and scale (default: 30)")
    parser.add_argument(
        "--workers", type=runner.count, nargs="+", default=[1, 2], help="of scale (default: 1 2)"
    )
    runner.run_parts("survey", PARTS, parser.parse_args(argv))


if __name__ == "__main__":
    main()
