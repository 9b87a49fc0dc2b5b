"""Timing of calls in this process and of fits in a fresh one, and the unit of time."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import numpy as np
from scipy.signal import lsim

from benchmarks import report
from benchmarks.paper import PaperCase

SEEDS = 5
THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def interleaved(calls: Mapping[str, Callable], repeats: int) -> dict[str, float]:
    """Return each call's median time in seconds. They take turns, so a change of load hits all."""
    seconds: dict[str, list[float]] = {name: [] for name in calls}
    for _ in range(repeats):
        for name, call in calls.items():
            start = time.perf_counter()
            call()
            seconds[name].append(time.perf_counter() - start)
    return {name: float(np.median(values)) for name, values in seconds.items()}


def lsim_call(case: PaperCase, seed: int, n_rows: int | None = None) -> Callable:
    """Return the unit of time: one `lsim` call on the case's regular record."""
    X, _ = case.make(sampling="regular", n_samples=n_rows, random_state=seed)
    t, u = X.T.copy()
    return lambda: lsim((case.model.num, case.model.den), u, t, interp=False)


def in_fresh_process(X: np.ndarray, y: np.ndarray, settings: dict, n_fits: int) -> dict:
    """Fit in a new interpreter, and return the measurements of `benchmarks.speed.probe`."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "record.npz"
        np.savez(path, X=X, y=y)
        process = subprocess.run(
            [
                sys.executable,
                "-m",
                "benchmarks.speed.probe",
                path,
                json.dumps(settings),
                str(n_fits),
            ],
            cwd=Path(__file__).parents[2],
            env=os.environ | dict.fromkeys(THREAD_VARIABLES, "1"),
            capture_output=True,
            text=True,
        )
    if process.returncode:
        last_line = process.stderr.strip().rpartition("\n")[2]
        raise RuntimeError(f"The fit's process ended with code {process.returncode}: {last_line}")
    return json.loads(process.stdout)


def ratio(rows: list[dict], numerator: str, denominator: str) -> float:
    """Return the median over the rows of one measurement divided by another."""
    return report.median(report.column(rows, numerator) / report.column(rows, denominator))


def milliseconds(rows: list[dict], key: str) -> float:
    """Return the median over the rows of a time, in milliseconds."""
    return 1000 * report.median(report.column(rows, key))
