"""``sktd tune`` with its defaults, on the logs of `benchmarks.tuning.real_loops`.

The settings are judged on the true plant, behind the controller's true filter, with no code of
sktd. A log passes with a true Ms of at most 1.8, or with a refusal if its kind may be refused. The
present controller is right if its gain and its integral time are within 10%.
"""

import io
import json
from argparse import Namespace
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks import report, runner
from benchmarks.tuning.real_loops import MAY_BE_REFUSED, Log, real_loop
from sktd._cli import main


def make_cases(options: Namespace) -> list[dict]:
    """Each seed for each kind."""
    kinds = options.kinds[:1] if options.quick else options.kinds
    return runner.grid(kind=kinds, seed=runner.record_seeds(options, 50))


def tuned(log: Log) -> dict | str:
    """Return the command's JSON, or its error."""
    with TemporaryDirectory() as folder:
        log.table.to_csv(path := Path(folder, "log.csv"), index=False)
        with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
            status = main(["tune", str(path), *log.flags, "--json"])
    return err.getvalue().rpartition("error: ")[2].strip() if status else json.loads(out.getvalue())


def measure(seed: int, kind: str) -> dict:
    """Tune one loop."""
    log = real_loop(kind, seed)
    result, truth = tuned(log), log.truth
    if isinstance(result, str):
        return {"refused": True, "success": kind in MAY_BE_REFUSED, "why": result[:160]}
    pid, now = result["pid"], result["controller"]
    peak = truth.max_sensitivity(pid["gain"], pid["integral_time"] / log.step)
    found = {"refused": False, "true_ms": peak, "success": peak <= 1.8}
    if now:
        ratios = now["gain"] / truth.gain, (now["integral_time"] or np.inf) / log.step
        off = max(abs(ratios[0] - 1), abs(ratios[1] / truth.integral_time - 1))
        found |= {"controller": "right" if off <= 0.1 else "wrong"}
    return found | {"limited_by": result["limited_by"], "codes": " ".join(result["warning_codes"])}


def print_tables(rows: list[dict]) -> None:
    """Print each kind, and all together."""
    lines = []
    for (kind,), own in (report.groups(rows, "kind") | {("all",): rows}).items():
        peaks = report.column(report.select(own, refused=False), "true_ms")
        safe = int((peaks > 1.8).sum()), int((peaks > 2).sum()), max(peaks, default=np.nan)
        median = np.median(peaks) if len(peaks) else np.nan
        laws = (len(report.select(own, controller=word)) for word in ("right", "wrong"))
        seconds = report.mean(report.column(own, "seconds"))
        lines.append([kind, len(own), len(peaks), *safe, median, *laws, seconds])
    header = ["Kind", "Logs", "Tuned", "True Ms > 1.8", "> 2", "Largest", "Median"]
    report.print_table("sktd tune", [*header, "Controller right", "wrong", "CPU s"], lines)
