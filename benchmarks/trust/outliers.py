"""The delay's RMS error when 2% of the output is replaced by spikes or by zeros.

The records are `benchmarks.situations.with_outliers`, on a regular clock for even seeds and an
irregular one for odd seeds. Each ratio is to the squared loss on the same records left clean.
`--misses` lists the records on which the Huber loss errs by more than half a step.
"""

from argparse import Namespace

import sktd
from benchmarks import paper, report, runner, situations
from benchmarks.trust import RECORDS


def make_cases(options: Namespace) -> list[dict]:
    """Fit each version of a record with both losses."""
    seeds = runner.record_seeds(options, RECORDS)
    return runner.grid(seed=seeds, output=["clean", "spikes", "zeros"], loss=["squared", "huber"])


def measure(seed: int, output: str, loss: str) -> dict:
    """Return the delay's error on one record."""
    record = situations.with_outliers(seed, output, clock=paper.CLOCKS[seed % 2])
    estimator = sktd.RedundantDelayEstimator(**record.settings, loss=loss).fit(record.X, record.y)
    error = estimator.delay_ - record.delays[0]
    return {"success": loss != "huber" or abs(error) <= situations.STEP / 2, "delay_error": error}


def print_tables(rows: list[dict]) -> None:
    """Print each error beside that on clean data."""
    clean = report.select(rows, output="clean", loss="squared")
    reference = report.rms(report.column(clean, "delay_error"))
    lines = []
    for key, fits in report.groups(rows, "output", "loss").items():
        errors = report.column(fits, "delay_error")
        lines.append([*key, len(errors), 1000 * report.rms(errors), report.rms(errors) / reference])
    header = ["Output", "`loss`", "Records", "RMS error (ms)", "Ratio to clean"]
    report.print_table("Delay error with 2% outliers", header, lines)
