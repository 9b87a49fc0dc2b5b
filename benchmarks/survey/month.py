"""A model from a month of 10 s rows with a dozen moves of the set-point, and what it costs.

Each loop is a healthy one of `make_site`, in a CSV file of its own. The cost is the processor time
of the whole survey, reading and tuning included, over that of one `lsim` on as many rows. A model
is usable if its verdict is not "unusable" and its frequency response is within 20% of the plant's
from 0.15/L to 1.5/L, where L is the delay plus any second lag.
"""

import tempfile
import time
from argparse import Namespace
from pathlib import Path

import numpy as np
from scipy.signal import lsim

from benchmarks import report, runner
from benchmarks.running_logs import USABLE
from sktd import DelayedTransferFunction
from sktd.datasets import make_site
from sktd.survey import survey_loops

ROWS_A_DAY = 8640


def make_cases(options: Namespace) -> list[dict]:
    """One loop a case."""
    days = 1 if options.quick else options.days
    return runner.grid(seed=runner.record_seeds(options, 50), n_rows=[int(days * ROWS_A_DAY)])


def model_error(model: DelayedTransferFunction, plant: DelayedTransferFunction) -> float:
    """Return the largest relative error of the frequency response where it matters for tuning."""
    second = np.abs(plant.time_constants).min() if len(plant.poles) > 1 else 0.0
    omega = np.geomspace(0.15, 1.5, 25) / (plant.delay + second)
    return float(
        np.abs(model.frequency_response(omega) / plant.frequency_response(omega) - 1).max()
    )


def measure(seed: int, n_rows: int) -> dict:
    """Survey one file."""
    log, truth = make_site(1, n_rows, n_moves=12, faults=[None], random_state=seed)
    plant = truth["model"][0]
    with tempfile.TemporaryDirectory() as folder:
        log.to_csv(path := Path(folder, "loop.csv"), index=False)
        start = time.process_time()
        (result,) = survey_loops(path, progress=False).values()
    surveyed = time.process_time()
    lsim((plant.num, plant.den), log.iloc[:, 3], 10.0 * np.arange(n_rows), interp=False)
    cost = (surveyed - start) / (time.process_time() - surveyed)
    error = np.inf if result.gain is None else model_error(result.estimator.model_, plant)
    found = {"loop": result.loop, "found": " ".join(result.findings), "model_error": error}
    return found | {"cost": cost, "cpu": surveyed - start, "success": error <= USABLE}


def print_tables(rows: list[dict]) -> None:
    """Print the share of usable models, and the cost."""
    cost, seconds = report.column(rows, "cost"), report.column(rows, "cpu")
    line = [len(rows), report.rate(rows), report.rate(rows, "found")]
    line += [report.mean(cost), max(cost, default=np.nan), report.mean(seconds)]
    header = ["Loops", "Usable", "Any finding", "Mean cost (lsim)", "Worst", "Mean time (s)"]
    report.print_table("A month of rows", header, [line])
