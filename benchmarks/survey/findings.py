"""The first finding of simulated loops, and the true Ms of the settings that they are given.

The loops are `make_site`'s, with 1,500 rows and six moves of the set-point. A third are healthy,
and half of those come from `benchmarks.running_logs` instead, which shares no code with sktd and
has far larger loads: a walk, steps or coloured noise.
"""

from argparse import Namespace

import numpy as np
import pandas as pd

from benchmarks import report, runner
from benchmarks.running_logs import LOADS, running_log
from benchmarks.tuning.running import true_max_sensitivity
from sktd import DelayedTransferFunction
from sktd.datasets import make_site
from sktd.survey import survey_loops

LOADED = "healthy, under a large load"
STEADY = [k for k, load in enumerate(LOADS) if load != "cycle"]
KINDS = (
    *("stiction", "aggressive", "healthy", "oscillating", "sluggish", LOADED),
    *("manual", "saturated", "healthy", "frozen", "offset", LOADED),
)


def make_cases(options: Namespace) -> list[dict]:
    """One loop a case."""
    seeds = runner.record_seeds(options, 200, quick=2)
    return [{"seed": seed, "kind": KINDS[seed % runner.RECORDS_PER_SEED % 12]} for seed in seeds]


def draw(seed: int, kind: str) -> tuple[pd.DataFrame, DelayedTransferFunction, float]:
    """Return a loop's log, its plant, and the time between its rows."""
    if kind == LOADED:
        # Its load follows the seed. One that cycles is a fault, and has no place here.
        count = seed // 6
        run = running_log("setpoint", len(LOADS) * count + STEADY[count % len(STEADY)])
        columns = {"Time": run.X[:, 0], "X.OP": run.X[:, 1], "X.SP": run.X[:, 2], "X.PV": run.y}
        return pd.DataFrame(columns), run.model, 1.0
    log, truth = make_site(1, faults=[None if kind == "healthy" else kind], random_state=seed)
    return log, truth["model"][0], 10.0


def measure(seed: int, kind: str) -> dict:
    """Survey one loop."""
    log, plant, step = draw(seed, kind)
    (result,) = survey_loops(log, progress=False).values()
    first = (*result.findings, "healthy")[0]
    right = kind.startswith(first)
    peak = true_max_sensitivity(plant, result.proposed, step) if result.proposed else None
    is_served = peak is not None or kind not in ("aggressive", "sluggish")
    return {
        "loop": result.loop,
        "found": " ".join(result.findings),
        "verdict": result.verdict,
        "right": right,
        "proposed": peak is not None,
        "true_ms": peak,
        "success": right and is_served and (peak or 0) <= 2,
    }


def print_tables(rows: list[dict]) -> None:
    """Print each kind's rates, and those of the kinds that the targets name together."""
    groups = {kind: own for (kind,), own in report.groups(rows, "kind").items()}
    groups["all healthy"] = [row for row in rows if row["kind"].startswith("healthy")]
    groups["all mistuned"] = [row for row in rows if row["kind"] in ("aggressive", "sluggish")]
    lines = [
        [
            kind,
            len(own),
            report.rate(own, "right"),
            report.rate(own, "proposed"),
            max((row["true_ms"] for row in own if row.get("proposed")), default=np.nan),
        ]
        for kind, own in (groups | {"all": rows}).items()
    ]
    header = ["Fault", "Loops", "Right first finding", "Given settings", "Largest true Ms"]
    report.print_table("Findings", header, lines)
