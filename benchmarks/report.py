"""Summaries of result rows, printed as Markdown."""

import inspect
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

import numpy as np

MISSING = "-"


def select(rows: Iterable[dict], **wanted: object) -> list[dict]:
    """Return the rows that have all the wanted values."""
    return [row for row in rows if all(row.get(key) == value for key, value in wanted.items())]


def groups(rows: Iterable[dict], *keys: str) -> dict[tuple, list[dict]]:
    """Split rows by their values of `keys`, in order of first appearance."""
    grouped = defaultdict(list)
    for row in rows:
        grouped[tuple(row[key] for key in keys)].append(row)
    return dict(grouped)


def column(rows: Iterable[dict], key: str) -> np.ndarray:
    """Return one measurement of every row that did not raise."""
    return np.array([row[key] for row in rows if not row["error"]], dtype=float)


def rate(rows: Sequence[dict], key: str = "success", decimals: int = 1) -> str:
    """Format the share of rows in which `key` is true; a row that raised has no true key."""
    if not rows:
        return MISSING
    return f"{np.mean([bool(row.get(key)) for row in rows]):.{decimals}%}"


def mean(values: np.ndarray) -> float:
    """Return the mean, or NaN if there are no values."""
    return float(np.mean(values)) if len(values) else np.nan


def median(values: np.ndarray) -> float:
    """Return the median, or NaN if there are no values."""
    return float(np.median(values)) if len(values) else np.nan


def rms(values: np.ndarray) -> float:
    """Return the root mean square, or NaN if there are no values."""
    return float(np.sqrt(mean(np.square(values))))


def print_table(title: str, header: Sequence[str], lines: Iterable[Sequence]) -> None:
    """Print a titled Markdown table, with floats to three significant digits."""
    print(f"### {title}\n")
    for line in [header, ["---"] * len(header), *lines]:
        print("| " + " | ".join(map(_format, line)) + " |")
    print()


def print_errors(rows: Sequence[dict]) -> None:
    """Print each distinct exception with its count and the first case that raised it."""
    bookkeeping = {"error", "seconds"}
    lines = []
    for (message,), raised in groups((row for row in rows if row["error"]), "error").items():
        case = ", ".join(f"{k}={v}" for k, v in raised[0].items() if k not in bookkeeping)
        lines.append([message, len(raised), case])
    if lines:
        title = "Fits that raised (misses in every rate, left out of every average)"
        print_table(title, ["Error", "Fits", "First case"], lines)


def print_misses(measure: Callable, results: Iterable[tuple[dict, dict]]) -> None:
    """Print each (case, result) that raised or did not succeed, as the call that repeats it."""
    lines = []
    for case, result in results:
        if result["error"] or not result.get("success", True):
            arguments = ", ".join(f"{key}={value!r}" for key, value in case.items())
            found = {k: v for k, v in result.items() if k not in ("success", "seconds", "error")}
            lines.append([f"`{measure.__name__}({arguments})`", result["error"] or keywords(found)])
    if lines:
        spec = getattr(inspect.getmodule(measure), "__spec__", None)
        module = spec.name if spec else measure.__module__
        print_table(f"Misses, as calls in `{module}`", ["Call", "Result"], lines)


def keywords(values: dict) -> str:
    """Format values by name, with floats to four significant digits."""
    return ", ".join(
        f"{name}={value:.4g}" if isinstance(value, float) else f"{name}={value}"
        for name, value in values.items()
    )


def _format(cell: object) -> str:
    if not isinstance(cell, float):
        return " ".join(str(cell).split()).replace("|", r"\|")
    if np.isnan(cell):
        return MISSING
    return f"{cell:,.0f}" if abs(cell) >= 100 else f"{cell:#.3g}"
