"""How time, memory and the pickle grow with the rows, on irregular Rao-Garnier records.

Each default fit is the first in a fresh process, which only loads the record. The peak is that of
the whole process. The growth in memory is that of the peak less what the imports took, which is
the stricter measure. `lsim` runs on a regular record of the same length.
"""

from argparse import Namespace

from benchmarks import paper, report, runner
from benchmarks.speed import timing

SEEDS = 3


def make_cases(options: Namespace) -> list[dict]:
    """Take lengths a factor of ten apart."""
    lengths = [1500, 15_000] if options.quick else [10_000, 100_000, 1_000_000]
    return runner.grid(seed=runner.record_seeds(options, SEEDS), n_rows=lengths)


def measure(seed: int, n_rows: int) -> dict:
    """Fit one record in a fresh process."""
    plant = paper.CASES[2]
    X, y = plant.make(sampling="irregular", n_samples=n_rows, random_state=seed)
    cost = timing.in_fresh_process(X, y, plant.given, n_fits=1)
    return timing.interleaved({"lsim": timing.lsim_call(plant, seed, n_rows)}, 1) | {
        "fit": cost["fits"][0],
        "peak_mb": cost["peak_mb"],
        "added_mb": cost["peak_mb"] - cost["idle_mb"],
        "pickle_bytes": cost["pickle_bytes"],
        "success": paper.is_global(cost["delay"]),
    }


def print_tables(rows: list[dict]) -> None:
    """Print each length's cost, and its growth from the line above."""
    lines, last_seconds, last_added = [], None, None
    for (n_rows,), fits in report.groups(rows, "n_rows").items():
        seconds, peak, added, size = (
            report.median(report.column(fits, key))
            for key in ("fit", "peak_mb", "added_mb", "pickle_bytes")
        )
        lines.append(
            [
                *(f"{n_rows:,}", seconds, timing.ratio(fits, "fit", "lsim")),
                seconds / last_seconds if last_seconds else report.MISSING,
                peak,
                added / last_added if last_added else report.MISSING,
                *(size, report.rate(fits, decimals=0)),
            ]
        )
        last_seconds, last_added = seconds, added
    header = ["Rows", "Fit (s)", "lsim calls", "Time growth", "Peak (MB)", "Memory growth"]
    report.print_table("Cost against rows", [*header, "Pickle (bytes)", "Found"], lines)
