"""How often a fit with no starting guess reaches the global minimum, on random plants.

Each method is given a record of `benchmarks.plants`, the orders and `max_delay`. It succeeds
when its squared error is at most the true plant's plus five noise variances. "sktd" is the default
`RedundantDelayEstimator`, "sktd-rest" adds `initial_state="rest"`, and the others are described in
`benchmarks.rivals`. The rivals are slow, so they get only the first of the same records.

Every record that sktd misses is listed. To study one:

    case = benchmarks.plants.random_case(tier, seed)
    estimator = sktd.RedundantDelayEstimator(**case.given).fit(case.X, case.y)
    case.model, case.excess_error(estimator.predict(case.X))
"""

import time

import sktd
from benchmarks import report, runner
from benchmarks.plants import ALLOWED_EXCESS, TIERS, random_case
from benchmarks.rivals import RIVALS

SETTINGS: dict[str, dict] = {"sktd": {}, "sktd-rest": {"initial_state": "rest"}}
RECORDS = 1000
RIVAL_RECORDS = 100


def measure(seed: int, tier: str, method: str) -> dict:
    """Fit one random case by one method."""
    case = random_case(tier, seed)
    start, quiet = time.process_time(), True
    if method in RIVALS:
        delay, prediction, _ = RIVALS[method](case.X, case.y, **case.given)
    else:
        estimator = sktd.RedundantDelayEstimator(**case.given, **SETTINGS[method])
        estimator.fit(case.X, case.y)
        delay, prediction = estimator.delay_, estimator.predict(case.X)
        quiet = estimator.disturbance_ == "none"
    excess = case.excess_error(prediction)
    return {
        "success": excess <= ALLOWED_EXCESS,
        "quiet": quiet,
        "excess": excess,
        "delay": delay / case.time_unit,
        "seconds": time.process_time() - start,
    }


def print_rates(rows: list[dict], tiers: list[str]) -> None:
    """Print each method's success in each tier."""

    def cell(fits: list[dict]) -> str:
        return f"{report.rate(fits)} of {len(fits)}" if fits else report.MISSING

    lines = [
        [
            method,
            *(cell(report.select(fits, tier=tier)) for tier in tiers),
            1000 * report.median(report.column(fits, "seconds")),
        ]
        for (method,), fits in report.groups(rows, "method").items()
    ]
    report.print_table("Success on random plants", ["Method", *tiers, "Median CPU ms a fit"], lines)
    if own := report.select(rows, method="sktd"):
        line = [len(own), report.rate(own, "quiet")]
        report.print_table("The default fit's choice", ["Records", "No disturbance"], [line])


def print_misses(rows: list[dict]) -> None:
    """Print every record that sktd missed."""
    misses = [row for row in rows if row["method"] in SETTINGS and not row.get("success")]
    header = ["Method", "Tier", "Seed", "Poles", "Zeros", "Input", "Clock", "Rows", "SNR (dB)"]
    header += ["Time unit", "Delay (samples)", "Found", "Excess (noise variances)"]
    if misses:
        misses.sort(key=lambda row: (row["method"], row["tier"]))
        report.print_table("Records that sktd missed", header, map(_describe_miss, misses))


def _describe_miss(row: dict) -> list:
    case = random_case(row["tier"], row["seed"])
    return [
        *(row["method"], row["tier"], row["seed"], case.n_poles, case.n_zeros),
        *(case.input_kind, case.clock_kind, len(case.y), case.snr_db, case.time_unit),
        case.model.delay / case.time_unit,
        *(row.get("delay", "raised"), row.get("excess", "raised")),
    ]


def main(argv: list[str] | None = None) -> None:
    """Run the benchmark and print its tables."""
    parser = runner.make_parser(__doc__)
    runner.add_selection(parser, "--methods", [*SETTINGS, *RIVALS])
    runner.add_selection(parser, "--tiers", TIERS)
    parser.add_argument(
        "--rival-records",
        type=runner.count,
        default=RIVAL_RECORDS,
        metavar="N",
        help=f"the most records of a tier that a rival gets (default: {RIVAL_RECORDS})",
    )
    options = parser.parse_args(argv)
    seeds = runner.record_seeds(options, RECORDS)
    cases = [
        case
        for case in runner.grid(seed=seeds, tier=options.tiers, method=options.methods)
        if case["method"] in SETTINGS or case["seed"] in seeds[: options.rival_records]
    ]
    rows = runner.run("random_plants", measure, cases, options)
    print_rates(rows, options.tiers)
    print_misses(rows)
    report.print_errors(rows)


if __name__ == "__main__":
    main()
