"""The delay's RMS error over its Cramér-Rao bound, on the two cases of Ha, Welsh and Alamir.

The input is held between its samples, so the model is exact. The default
`RedundantDelayEstimator` is given the orders and `max_delay`. The bound is computed for each
record (see `benchmarks.cramer_rao`) and averaged as a variance. With N records, chance alone moves
the ratio by about 1/sqrt(2N): 0.035 at 400. `--misses` lists the records whose error exceeds four
bounds.
"""

import numpy as np

import sktd
from benchmarks import paper, report, runner
from benchmarks.cramer_rao import delay_bounds

RECORDS = 400


def measure(seed: int, case: int, clock: str, snr_db: float) -> dict:
    """Return the delay's error and its bound on one record."""
    plant = paper.CASES[case]
    X, y = plant.make(sampling=clock, snr_db=snr_db, held_input=True, random_state=seed)
    _, noise_free = plant.make(sampling=clock, snr_db=None, held_input=True, random_state=seed)
    (bound,) = delay_bounds([plant.model], X, np.std(y - noise_free), initial_input=0.0)
    error = sktd.RedundantDelayEstimator(**plant.given).fit(X, y).delay_ - paper.DELAY
    return {"success": abs(error) <= 4 * bound, "delay_error": error, "bound": bound}


def print_ratios(rows: list[dict]) -> None:
    """Print the error beside the bound for each case, clock and noise level."""
    lines = []
    for key, fits in report.groups(rows, "case", "clock", "snr_db").items():
        errors = 1000 * report.column(fits, "delay_error")
        error, bound = report.rms(errors), 1000 * report.rms(report.column(fits, "bound"))
        lines.append([*key, len(errors), report.mean(errors), error, bound, error / bound])
    header = [
        "Case",
        "Clock",
        "dB",
        "Records",
        "Bias (ms)",
        "RMS error (ms)",
        "Bound (ms)",
        "Ratio",
    ]
    report.print_table("Delay error against the Cramér-Rao bound", header, lines)


def main(argv: list[str] | None = None) -> None:
    """Run the benchmark and print its table."""
    options = runner.make_parser(__doc__).parse_args(argv)
    cases = runner.grid(
        seed=runner.record_seeds(options, RECORDS),
        case=paper.CASES,
        clock=paper.CLOCKS,
        snr_db=[15] if options.quick else paper.SNRS_DB,
    )
    rows = runner.run("efficiency", measure, cases, options)
    print_ratios(rows)
    report.print_errors(rows)


if __name__ == "__main__":
    main()
