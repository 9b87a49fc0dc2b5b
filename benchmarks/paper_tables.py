"""The convergence tables of Ha, Welsh and Alamir, measured beside the published figures.

A fit succeeds when its delay is within 1% of the true 8 s. The methods are:

ii       Algorithm II (`SRIVCDelayEstimator`), with its filter at a tenth of the bandwidth
iv       Algorithm IV as published (`RedundantDelayEstimator` with `n_hops=0`)
iv-hops  Algorithm IV with the default hops
default  `RedundantDelayEstimator` given only the orders and `max_delay`, with no start

The first three start from a given delay, so the scan is off. They use the paper's settings (see
`benchmarks.paper`), delays from 0 to 15 s, 10 iterations, a tolerance of 1e-3, and a plant at rest
with no input. Unlike the paper, they also estimate an intercept. The paper did not try starts of 12
and 15 s. All methods get the same records.

`--misses` lists each miss as a call of `measure`. The same arguments give it back for study:

    estimator, X, y = benchmarks.paper_tables.rebuild(seed, case, clock, snr_db, method, start)
"""

import numpy as np
from sklearn.base import BaseEstimator

import sktd
from benchmarks import paper, report, runner

RECORDS = 100
STARTS = (*paper.PUBLISHED_STARTS, "12", "15")
NO_START = "no start"
TITLES = {
    "ii": "Algorithm II: percent within 1% (published figure in brackets)",
    "iv": "Algorithm IV with `n_hops=0`: percent within 1% (published figure in brackets)",
    "iv-hops": "Algorithm IV with hops, and the default with no start: percent within 1% "
    "(published figure, without hops, in brackets)",
}
PUBLISHED = {
    "ii": paper.PUBLISHED_ALGORITHM_II,
    "iv": paper.PUBLISHED_ALGORITHM_IV,
    "iv-hops": paper.PUBLISHED_ALGORITHM_IV,
}


def make_estimator(
    case: paper.PaperCase, method: str, initial_delay: float | None
) -> BaseEstimator:
    """Return the estimator that a method uses on one of the paper's cases."""
    if method == "default":
        return sktd.RedundantDelayEstimator(**case.given)
    settings: dict = case.given | {
        "initial_delay": initial_delay,
        "bandwidth": case.bandwidth,
        "svf_cutoff": case.svf_cutoff,
        "max_iter": 10,
        "tol": 1e-3,
        "initial_state": "rest",
        "initial_input": 0.0,
    }
    if method == "ii":
        return sktd.SRIVCDelayEstimator(**settings)
    hops: dict = {"n_hops": 0} if method == "iv" else {}
    return sktd.RedundantDelayEstimator(**settings, n_filters=case.n_filters, **hops)


def rebuild(
    seed: int, case: int, clock: str, snr_db: int, method: str, start: str
) -> tuple[BaseEstimator, np.ndarray, np.ndarray]:
    """Return the unfitted estimator and the record of one case."""
    X, y = paper.CASES[case].make(sampling=clock, snr_db=snr_db, random_state=seed)
    initial_delay = None
    if start == paper.RANDOM_START:
        rng = np.random.default_rng([seed, case, snr_db, paper.CLOCKS.index(clock)])
        initial_delay = rng.uniform(0, 9)
    elif start != NO_START:
        initial_delay = float(start)
    return make_estimator(paper.CASES[case], method, initial_delay), X, y


def measure(seed: int, case: int, clock: str, snr_db: int, method: str, start: str) -> dict:
    """Fit one record from one start."""
    estimator, X, y = rebuild(seed, case, clock, snr_db, method, start)
    delay = estimator.fit(X, y).delay_
    return {"success": paper.is_global(delay), "delay": delay}


def print_method(rows: list[dict], method: str) -> None:
    """Print the table of one method; the default is the last column of the table with hops."""
    shown = {method, "default"} if method == "iv-hops" else {method}
    rows = [row for row in rows if row["method"] in shown]
    starts = [start for start in (*STARTS, NO_START) if report.select(rows, start=start)]
    lines = []
    for key, fits in report.groups(rows, "case", "clock", "snr_db").items():
        published = dict(zip(paper.PUBLISHED_STARTS, PUBLISHED[method][key]))
        cells = [report.select(fits, start=start) for start in starts]
        figures = [_cell(cell, published.get(start)) for start, cell in zip(starts, cells)]
        lines.append([*key, min(map(len, cells)), *figures])
    if lines:
        labels = [start if start == NO_START else f"{start} s" for start in starts]
        report.print_table(TITLES[method], ["Case", "Clock", "dB", "Records", *labels], lines)


def _cell(fits: list[dict], published: int | None) -> str:
    measured = report.rate(fits, decimals=0 if len(fits) <= 100 else 1).rstrip("%")
    return measured if published is None else f"{measured} ({published})"


def main(argv: list[str] | None = None) -> None:
    """Run the benchmark and print its tables."""
    parser = runner.make_parser(__doc__)
    runner.add_selection(parser, "--methods", [*TITLES, "default"])
    parser.add_argument("--starts", nargs="+", choices=STARTS, help="default: all")
    options = parser.parse_args(argv)
    starts = options.starts or ([paper.RANDOM_START] if options.quick else STARTS)
    records = runner.grid(
        seed=runner.record_seeds(options, RECORDS),
        case=paper.CASES,
        clock=paper.CLOCKS,
        snr_db=[15] if options.quick else paper.SNRS_DB,
    )
    cases = [
        record | {"method": method, "start": start}
        for record in records
        for method in options.methods
        for start in ([NO_START] if method == "default" else starts)
    ]
    rows = runner.run("paper_tables", measure, cases, options)
    for method in TITLES:
        print_method(rows, method)
    report.print_errors(rows)


if __name__ == "__main__":
    main()
