"""How often the delay is found in awkward records, and in records with several inputs.

The default `RedundantDelayEstimator` is given the orders, `max_delay` and the layout of a record
from `benchmarks.situations`.

With one input, a fit succeeds when the delay is within four of its own standard errors of the
truth. The RMS error and the standard error are shown too, since a wide error bar would also pass.

With several inputs, the delays are recovered when both of these hold:
- the squared error is at most the true plant's plus five noise variances;
- every delay is within four Cramér-Rao standard deviations of the truth, or within one step.

`benchmarks.records.rebuild(seed, situation)` gives a record back for study.
"""

from argparse import Namespace
from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

import sktd
from benchmarks import report, runner, situations
from benchmarks.cramer_rao import delay_bounds
from benchmarks.plants import ALLOWED_EXCESS

ONE_INPUT_RECORDS = 100
SEVERAL_INPUT_RECORDS = 200
SEVERAL_INPUTS: dict[str, Callable[[int], situations.Record]] = {
    "three-inputs": situations.three_inputs,
    "wood-berry-top": partial(situations.wood_berry, product="top"),
    "wood-berry-bottom": partial(situations.wood_berry, product="bottom"),
}


def rebuild(seed: int, situation: str) -> situations.Record:
    """Return the record of one case, with the estimator's settings and the truth."""
    return {**situations.SITUATIONS, **SEVERAL_INPUTS}[situation](seed)


def measure_one_input(seed: int, situation: str) -> dict:
    """Compare the delay's error with its standard error."""
    record = rebuild(seed, situation)
    estimator = sktd.RedundantDelayEstimator(**record.settings).fit(record.X, record.y)
    error, std = estimator.delay_ - record.delays[0], estimator.delay_std_
    return {"success": np.isfinite(std) and abs(error) <= 4 * std, "delay_error": error, "std": std}


def measure_several_inputs(seed: int, situation: str) -> dict:
    """Apply both parts of the recovery rule."""
    record = rebuild(seed, situation)
    X, y = record.X, record.y
    estimator = sktd.RedundantDelayEstimator(**record.settings).fit(X, y)
    excess = np.sum((y - estimator.predict(X)) ** 2) - np.sum((y - record.noise_free) ** 2)
    step = np.median(np.diff(X[:, 0]))
    allowed = np.maximum(4 * delay_bounds(record.models, X, record.noise_std), step)
    fits = excess <= ALLOWED_EXCESS * record.noise_std**2
    errors = estimator.delays_ - record.delays
    close = np.all(np.abs(errors) <= allowed)
    return {"success": fits and close, "fits": fits, "close": close, "delay_errors": errors}


def print_one_input(rows: list[dict]) -> None:
    """Print the share of delays within four standard errors in each situation."""
    header = ["Situation", "Records", "Within 4 standard errors", "RMS error (ms)"]
    header += ["Median standard error (ms)", "Missed seeds"]
    lines = [
        [
            *(situation, len(fits), report.rate(fits)),
            1000 * report.rms(report.column(fits, "delay_error")),
            1000 * report.median(report.column(fits, "std")),
            _missed_seeds(fits),
        ]
        for (situation,), fits in report.groups(rows, "situation").items()
    ]
    report.print_table("Awkward records", header, lines)


def print_several_inputs(rows: list[dict]) -> None:
    """Print the share of records in which all delays are recovered."""
    header = ["Plant", "Records", "Recovered", "Fits as well as the truth", "All delays close"]
    lines = [
        [
            *(situation, len(fits)),
            *(report.rate(fits, key) for key in ("success", "fits", "close")),
            _missed_seeds(fits),
        ]
        for (situation,), fits in report.groups(rows, "situation").items()
    ]
    report.print_table("Several inputs", [*header, "Missed seeds"], lines)


def _missed_seeds(fits: list[dict], most: int = 10) -> str:
    seeds = [str(row["seed"]) for row in fits if not row.get("success")]
    return ", ".join(seeds[:most] + ["..."] * (len(seeds) > most)) or "none"


def _run(
    label: str, names: Iterable[str], n_records: int, measure: Callable, options: Namespace
) -> list[dict]:
    chosen = [name for name in names if name in options.situations]
    cases = runner.grid(seed=runner.record_seeds(options, n_records), situation=chosen)
    return runner.run(f"records-{label}", measure, cases, options) if cases else []


def main(argv: list[str] | None = None) -> None:
    """Run the benchmark and print its tables."""
    parser = runner.make_parser(__doc__)
    runner.add_selection(parser, "--situations", [*situations.SITUATIONS, *SEVERAL_INPUTS])
    options = parser.parse_args(argv)
    if rows := _run("one", situations.SITUATIONS, ONE_INPUT_RECORDS, measure_one_input, options):
        print_one_input(rows)
        report.print_errors(rows)
    if rows := _run(
        "several", SEVERAL_INPUTS, SEVERAL_INPUT_RECORDS, measure_several_inputs, options
    ):
        print_several_inputs(rows)
        report.print_errors(rows)


if __name__ == "__main__":
    main()
