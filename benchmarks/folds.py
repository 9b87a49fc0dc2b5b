"""How cross-validation scores compare with the true plant's, on case 1 of Ha, Welsh and Alamir.

The noise is at 20 dB, and the default `RedundantDelayEstimator` is given the orders and
`max_delay`. The folds are all five of `TimeSeriesSplit`, or those of an unshuffled `KFold` after
the first. A record succeeds when every fold's score, by the estimator's `score` and by "r2", is
within 0.01 of the R² of the noise-free output on the same rows. Where the input's edges are seen
late, that output depends on times that were never logged, which no simulation can know.
"""

import numpy as np
from sklearn.metrics import check_scoring, r2_score
from sklearn.model_selection import KFold, TimeSeriesSplit, cross_validate

import sktd
from benchmarks import paper, report, runner

RECORDS = 100
ALLOWED_GAP = 0.01
CLOCKS = {
    "regular": {"sampling": "regular"},
    "irregular": {"sampling": "irregular", "held_input": True},
    "irregular, edges seen late": {"sampling": "irregular"},
}
SPLITTERS = {"TimeSeriesSplit": (TimeSeriesSplit(5), 0), "KFold": (KFold(5), 1)}


def measure(seed: int, clock: str, splitter: str) -> dict:
    """Return the largest gap from the true plant's score over the folds of one record."""
    plant = paper.CASES[1]
    X, y = plant.make(**CLOCKS[clock], snr_db=20, random_state=seed)
    _, noise_free = plant.make(**CLOCKS[clock], snr_db=None, random_state=seed)
    cv, first_fold = SPLITTERS[splitter]
    folds = list(cv.split(X))[first_fold:]
    estimator = sktd.RedundantDelayEstimator(**plant.given)
    scoring = {"own": check_scoring(estimator, None), "r2": "r2"}
    scores = cross_validate(estimator, X, y, cv=folds, scoring=scoring, error_score="raise")
    truth = np.array([r2_score(y[test], noise_free[test]) for _, test in folds])
    gap = np.max(np.abs([scores[f"test_{name}"] - truth for name in scoring]))
    return {"success": gap <= ALLOWED_GAP, "gap": gap}


def print_gaps(rows: list[dict]) -> None:
    """Print the share of records whose folds all score as the true plant does."""
    lines = []
    for key, fits in report.groups(rows, "splitter", "clock").items():
        gaps = report.column(fits, "gap")
        largest = gaps.max() if len(gaps) else np.nan
        lines.append([*key, len(fits), report.rate(fits), largest])
    header = ["Splitter", "Clock", "Records", "Every fold within 0.01", "Largest gap"]
    report.print_table("Cross-validation against the true plant's R²", header, lines)


def main(argv: list[str] | None = None) -> None:
    """Run the benchmark and print its table."""
    options = runner.make_parser(__doc__).parse_args(argv)
    cases = runner.grid(
        seed=runner.record_seeds(options, RECORDS),
        clock=["regular"] if options.quick else CLOCKS,
        splitter=SPLITTERS,
    )
    rows = runner.run("folds", measure, cases, options)
    print_gaps(rows)
    report.print_errors(rows)


if __name__ == "__main__":
    main()
