"""The cost of sktd, as ratios measured in one run with one BLAS thread.

The unit of time is one call of `scipy.signal.lsim` (`interp=False`) on the same case's regular
record. Each figure is the median over seeds of a ratio of medians of interleaved repeats. Run
this on an idle machine, and leave the source alone meanwhile, since some parts start fresh
processes. Each part's module in `benchmarks.speed` states its method.

untold       a fit with no options: measured tests, the paper's cases, loops and many inputs
records      a fit with given orders however a record starts, and on a loop under load
predict      `predict` on 100,000 rows against `lsim` and `lfilter`
rows         time, peak memory and pickle size up to a million rows, quiet and under a load
sizes        30 inputs, 200 runs, the display of the costs, and a sticky valve
uses         `predict`, `score`, `tune`, the displays, the tracker and the survey, at two sizes
"""

from benchmarks import runner
from benchmarks.speed import predict, records, rows, sizes, untold, uses

PARTS = {
    "untold": untold,
    "records": records,
    "predict": predict,
    "rows": rows,
    "sizes": sizes,
    "uses": uses,
}


def main(argv: list[str] | None = None) -> None:
    """Run the selected parts and print their tables."""
    parser = runner.make_parser(__doc__, jobs=1)
    runner.add_selection(parser, "--parts", PARTS)
    runner.run_parts("speed", PARTS, parser.parse_args(argv))


if __name__ == "__main__":
    main()
