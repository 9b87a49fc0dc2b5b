"""The default fit to each measured open-loop test, judged as in `benchmarks.measured.checks`."""

from argparse import Namespace

from benchmarks import report, runner
from benchmarks.measured import checks
from benchmarks.measured.records import SOURCES


def make_cases(options: Namespace) -> list[dict]:
    """Every record."""
    return runner.grid(record=list(SOURCES)[: 1 if options.quick else None])


def measure(record: str) -> dict:
    """Fit one test."""
    result, fit = checks.against_reference(record, "default"), checks.whole_fit(record, "default")
    forms = zip(fit.n_poles_, fit.n_zeros_, fit.integrator_, fit.actuators_)
    words = [f"{n}/{m}{' integrator' * int(i)} {getattr(a, 'kind', '')}" for n, m, i, a in forms]
    return result | {"form": "; ".join(words), "poles": int(fit.n_poles_.max())}


def print_tables(rows: list[dict]) -> None:
    """Print each record."""
    keys = ["record", "success", "off", "gain", "delay", "form", "verdict", "codes", "seconds"]
    header = ["Record", "Right", "Off", "Gain", "Delay", "Poles/zeros", "Verdict", "Codes", "CPU s"]
    report.print_table("Measured tests", header, [[row.get(k) for k in keys] for row in rows])
