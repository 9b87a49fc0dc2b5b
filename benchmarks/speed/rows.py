"""How time, memory and the pickle grow with the rows.

The quiet records are irregular ones of the Rao-Garnier plant at 15 dB, whose input steps on the
first row and keeps its own clock. The others are of a PI loop under a
load, with its set-point, from `benchmarks.running_logs`: on a regular clock, and with jitter and
30% of the outputs missing.

Each default fit is the first in a fresh process, which only loads the record. The peak is that of
the whole process. The growth in memory is that of the peak less what the imports took, which is
the stricter measure. `lsim` runs on a regular Rao-Garnier record of the same length.
"""

from argparse import Namespace

from benchmarks import paper, report, runner
from benchmarks.running_logs import running_log
from benchmarks.speed import timing
from benchmarks.speed.records import on_own_clock

SEEDS = 3
KINDS = {"quiet": None, "loop": "plain", "loop, jitter": "jitter"}


def make_cases(options: Namespace) -> list[dict]:
    """Take lengths a factor of ten apart."""
    lengths = [1500, 15_000] if options.quick else [10_000, 100_000, 1_000_000]
    kinds = ["quiet"] if options.quick else KINDS
    return runner.grid(seed=runner.record_seeds(options, SEEDS), kind=kinds, n_rows=lengths)


def measure(seed: int, kind: str, n_rows: int) -> dict:
    """Fit one record in a fresh process."""
    plant = paper.CASES[2]
    if KINDS[kind]:
        log = running_log("setpoint", seed, KINDS[kind], n_rows)
        X, y, settings, delay = log.X, log.y, log.settings, log.model.delay
    else:
        X, y = on_own_clock(seed, 2, "irregular", 15, n_rows)
        settings, delay = plant.given, plant.model.delay
    cost = timing.in_fresh_process(X, y, settings, n_fits=1)
    return timing.interleaved({"lsim": timing.lsim_call(plant, seed, n_rows)}, 1) | {
        "fit": cost["fits"][0],
        "peak_mb": cost["peak_mb"],
        "added_mb": cost["peak_mb"] - cost["idle_mb"],
        "pickle_bytes": cost["pickle_bytes"],
        "success": abs(cost["delay"] / delay - 1) < (0.1 if KINDS[kind] else 0.01),
    }


def print_tables(rows: list[dict]) -> None:
    """Print each length's cost, and its growth from the line above."""
    lines, last = [], {}
    for (kind, n_rows), fits in report.groups(rows, "kind", "n_rows").items():
        last_seconds, last_added = last.get(kind, (None, None))
        seconds, peak, added, size = (
            report.median(report.column(fits, key))
            for key in ("fit", "peak_mb", "added_mb", "pickle_bytes")
        )
        lines.append(
            [
                *(kind, f"{n_rows:,}", seconds, timing.ratio(fits, "fit", "lsim")),
                seconds / last_seconds if last_seconds else report.MISSING,
                max(report.column(fits, "peak_mb"), default=peak),
                added / last_added if last_added else report.MISSING,
                *(size, report.rate(fits, decimals=0)),
            ]
        )
        last[kind] = seconds, added
    header = ["Record", "Rows", "Fit (s)", "lsim calls", "Time growth", "Highest peak (MB)"]
    header += ["Memory growth"]
    report.print_table("Cost against rows", [*header, "Pickle (bytes)", "Found"], lines)
