"""The PI with the least load error at Ms = 1.59, against three optima that are known."""

from argparse import Namespace

from benchmarks import report, runner
from sktd import DelayedTransferFunction
from sktd.tuning import tune

OPTIMA = {  # The denominator beside a delay of 1; the gain, the integral time and the error.
    "s + 1": ([1, 1], (0.519, 1.047, 2.02)),
    "8 s + 1": ([8, 1], (3.33, 3.68, 1.13)),
    "s": ([1, 0], (0.396, 5.79, 15.09)),
}
_FIGURES = ("gain", "integral_time", "load_iae")


def make_cases(options: Namespace) -> list[dict]:
    """One plant a case."""
    return runner.grid(plant=OPTIMA)


def measure(plant: str) -> dict:
    """Return the three figures, and the largest of their relative errors."""
    den, known = OPTIMA[plant]
    tuning = tune(DelayedTransferFunction([1], den, 1), max_sensitivity=1.59)
    found = tuning.pid.gain, tuning.pid.integral_time, tuning.margins.load_iae
    miss = max(abs(own / true - 1) for own, true in zip(found, known))
    return dict(zip(_FIGURES, found)) | {"miss": miss, "success": miss <= 0.01}


def print_tables(rows: list[dict]) -> None:
    """Print each plant's figures."""
    lines = [
        [row["plant"], *(row[key] for key in _FIGURES), f"{row['miss']:.2%}"]
        for row in report.select(rows, error=None)
    ]
    header = ["Denominator", "Gain", "Integral time", "IAE", "Largest miss"]
    report.print_table("Known optima", header, lines)
