"""How often the log of a plant in production gives a usable model.

The logs, and "usable", are those of `benchmarks.running_logs`. Every method is told the orders and
`max_delay`. A fit that is called uninformative counts as a miss, except where the set-point never
moves: there it must be called so, or be usable.

sktd
    The default fit.
at-truth
    The same with `initial_delay` at the true delay, which shows what the search loses.
1-filter, 20-filters
    The default fit with that `n_filters` in place of 10, on the hard variants.
least-squares-15
    SciPy's least squares on the output error from 15 starts (see `benchmarks.rivals`). It needs
    every output, so it gets the plain logs alone, and it takes an integrator for a slow lag.
"""

import time

import sktd
from benchmarks import report, runner
from benchmarks.rivals import RIVALS
from benchmarks.running_logs import FAMILIES, HARD, LOADS, USABLE, VARIANTS, running_log

METHODS = ("sktd", "at-truth", "least-squares-15", "1-filter", "20-filters")
RECORDS = {"plain": 200, "jitter": 200, "week": 20, "awkward": 100, "still": 100}
RECORDS |= dict.fromkeys(HARD, 100)
BANKS = {"1-filter": 1, "20-filters": 20}


def measure(seed: int, variant: str, family: str, method: str) -> dict:
    """Fit one log by one method."""
    log = running_log(family, seed, variant)
    start = time.process_time()
    if method in RIVALS:
        fit = RIVALS[method](
            log.X[:, :2], log.y, len(log.model.poles), 0, log.settings["max_delay"]
        )
        return {"success": log.error(fit.model) <= USABLE, "cpu": time.process_time() - start}
    guess = log.model.delay if method == "at-truth" else None
    settings = log.settings | {"initial_delay": guess, "n_filters": BANKS.get(method, 10)}
    estimator = sktd.RedundantDelayEstimator(**settings).fit(log.X, log.y)
    (delays,), (gains,) = estimator.delay_interval(), estimator.gain_interval()
    refused = "uninformative" in estimator.warning_codes_
    error = log.error(estimator.model_)
    return {
        "success": variant == "still" if refused else error <= USABLE,
        "response_error": error,
        "refused": refused,
        "delay_covered": delays[0] <= log.model.delay <= delays[1],
        "gain_covered": gains[0] <= log.gain <= gains[1],
        "load": log.load_kind,
        "cpu": time.process_time() - start,
    }


def applies(case: dict) -> bool:
    """Tell whether a case is worth measuring."""
    if case["variant"] in HARD:
        return case["family"] == "setpoint" and case["method"] not in RIVALS
    if case["method"] in BANKS:
        return False
    if case["variant"] in ("awkward", "still"):
        return case["family"] in ("setpoint", "no-setpoint") and case["method"] == "sktd"
    if case["method"] in RIVALS:  # It cannot use a set-point.
        return case["variant"] == "plain" and case["family"] != "no-setpoint"
    return case["method"] == "sktd" or case["variant"] == "plain"


def print_tables(rows: list[dict]) -> None:
    """Print the usable models and the coverage, then the default fit by the kind of load."""
    lines = []
    for (variant, family), fits in report.groups(rows, "variant", "family").items():
        own, *others = (report.select(fits, method=method) for method in METHODS)
        rates = [report.rate(own, key) for key in ("delay_covered", "gain_covered", "refused")]
        usable = [f"{report.rate(each)} of {len(each)}" if each else "-" for each in (own, *others)]
        lines.append([variant, family, *usable, *rates, report.median(report.column(own, "cpu"))])
    header = ["Log", "Family", *METHODS, "Delay covered", "Gain covered", "Uninformative", "CPU s"]
    report.print_table("Usable models", header, lines)
    plain = report.select(rows, variant="plain", method="sktd")
    lines = [
        [family, *(report.rate(report.select(fits, load=load)) for load in LOADS)]
        for (family,), fits in report.groups(plain, "family").items()
    ]
    report.print_table("Usable models by load, on the plain logs", ["Family", *LOADS], lines)


def main(argv: list[str] | None = None) -> None:
    """Run the benchmark and print its tables."""
    parser = runner.make_parser(__doc__)
    runner.add_selection(parser, "--variants", VARIANTS)
    runner.add_selection(parser, "--families", FAMILIES)
    runner.add_selection(parser, "--methods", METHODS)
    options = parser.parse_args(argv)
    cases = [
        case
        for variant in (["plain"] if options.quick else options.variants)
        for case in runner.grid(
            seed=runner.record_seeds(options, RECORDS[variant]),
            variant=[variant],
            family=options.families,
            method=options.methods,
        )
        if applies(case)
    ]
    rows = runner.run("running_plants", measure, cases, options)
    print_tables(rows)
    report.print_errors(rows)


if __name__ == "__main__":
    main()
