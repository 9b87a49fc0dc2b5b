"""The first finding of simulated loops, and the true Ms of the settings that they are given.

The loops are `make_site`'s, with 1,500 rows and six moves of the set-point, and each has one of the
traits of `benchmarks.survey.plant_life` in turn. Of the healthy ones, some have a gap in the gain.
Others come from `benchmarks.running_logs`, which shares no code with sktd and has far larger
loads: a walk, steps or coloured noise.
"""

from argparse import Namespace

import numpy as np
import pandas as pd

from benchmarks import report, runner
from benchmarks.running_logs import LOADS, running_log
from benchmarks.survey.plant_life import TRAITS, gap_log, with_trait
from benchmarks.tuning.running import true_max_sensitivity
from sktd import DelayedTransferFunction
from sktd.datasets import make_site
from sktd.survey import survey_loops

LOADED, GAP = "healthy, under a large load", "healthy, with a gap"
STEADY = [k for k, load in enumerate(LOADS) if load != "cycle"]
KINDS = (
    *("stiction", "aggressive", "healthy", "oscillating", "sluggish", LOADED),
    *("manual", "saturated", "healthy", "frozen", "offset", GAP),
)


def make_cases(options: Namespace) -> list[dict]:
    """One loop a case."""
    seeds = runner.record_seeds(options, 300, quick=2)
    turns = [seed % runner.RECORDS_PER_SEED for seed in seeds]
    return [
        {"seed": seed, "kind": KINDS[k % len(KINDS)], "trait": TRAITS[k % len(TRAITS)]}
        for seed, k in zip(seeds, turns)
    ]


def draw(
    seed: int, kind: str, trait: str
) -> tuple[pd.DataFrame, DelayedTransferFunction | None, float]:
    """Return a loop's log, its plant if that is unchanged, and the time between its rows."""
    if kind == GAP:
        return gap_log(seed // len(KINDS)), None, 1.0
    if kind == LOADED:
        # Its load follows the seed. One that cycles is a fault, and has no place here.
        count = seed // 6
        run = running_log("setpoint", len(LOADS) * count + STEADY[count % len(STEADY)])
        columns = {"Time": run.X[:, 0], "X.OP": run.X[:, 1], "X.SP": run.X[:, 2], "X.PV": run.y}
        return pd.DataFrame(columns), run.model, 1.0
    is_daily = (kind, trait) == ("healthy", "daily load")
    fault = "oscillating" if is_daily else None if kind == "healthy" else kind
    log, truth = make_site(1, faults=[fault], random_state=seed)
    if is_daily:  # The clock is stretched until that cycle lasts a day.
        rows = np.random.default_rng(seed).uniform(60, 100)
        log["Time"] = log["Time"][0] + pd.to_timedelta(round(86_400 / rows) * log.index, "s")
        return log, None, 1.0
    return with_trait(log, trait, np.random.default_rng([seed, 33])), truth["model"][0], 10.0


def measure(seed: int, kind: str, trait: str = "plain") -> dict:
    """Survey one loop."""
    log, plant, step = draw(seed, kind, trait)
    (result,) = survey_loops(log, progress=False).values()
    right = kind.startswith((*result.findings, "healthy")[0])
    peak = true_max_sensitivity(plant, result.proposed, step) if result.proposed and plant else None
    return {
        "loop": result.loop,
        "found": " ".join(result.findings),
        "verdict": result.verdict,
        "right": right,
        "checked": result.checked,
        "shown_healthy": result.checked and not result.findings,
        "proposed": peak is not None,
        "true_ms": peak,
        "success": right and (peak or 0) <= 2,
    }


def print_tables(rows: list[dict]) -> None:
    """Print each kind's and each trait's rates, and those of the kinds together."""
    groups = {kind: own for (kind,), own in report.groups(rows, "kind").items()}
    made = [row for row in rows if row["kind"] not in (LOADED, GAP)]
    groups |= {trait: own for (trait,), own in report.groups(made, "trait").items()}
    groups["all healthy"] = [row for row in rows if row["kind"].startswith("healthy")]
    groups["all faulty"] = [row for row in rows if not row["kind"].startswith("healthy")]
    groups["all mistuned"] = [row for row in rows if row["kind"] in ("aggressive", "sluggish")]
    lines = [
        [
            kind,
            len(own),
            *(report.rate(own, key) for key in ("right", "shown_healthy", "proposed")),
            max((row["true_ms"] for row in own if row.get("proposed")), default=np.nan),
        ]
        for kind, own in (groups | {"all": rows}).items()
    ]
    header = ["Fault or trait", "Loops", "Right first finding", "Shown as healthy"]
    report.print_table("Findings", [*header, "Given settings", "Largest true Ms"], lines)
