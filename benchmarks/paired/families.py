"""The families of cases. Each is measured by one function, whose module states the method."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from benchmarks import (
    conveyors,
    cut_records,
    forms,
    historian,
    paper,
    random_plants,
    records,
    running_plants,
    situations,
    thermal,
    tracking,
)
from benchmarks.defaults import faults
from benchmarks.defaults import orders as unknown_orders
from benchmarks.loops import automatic, controller, tight, valves
from benchmarks.measured import checks, loops, noise
from benchmarks.measured.records import SOURCES
from benchmarks.plants import TIERS
from benchmarks.runner import RECORDS_PER_SEED, grid
from benchmarks.running_logs import FAMILIES as LOGS
from benchmarks.running_logs import HARD
from benchmarks.trust import coverage, false_alarms, feedback, orders, outliers

FULL = 5  # Times the seeds of a quick run.


class Family(NamedTuple):
    """A function, its arguments but the seed, and how many seeds each gets in a quick run.

    The cases of a family with no seeds are run once.
    """

    measure: Callable[..., dict]
    kinds: list[dict]
    n_seeds: int = 0


def _running(families: Sequence[str], variants: Sequence[str], n_seeds: int) -> Family:
    kinds = grid(variant=variants, family=families, method=["sktd"])
    return Family(running_plants.measure, kinds, n_seeds)


_PAPER = {"case": paper.CASES, "clock": paper.CLOCKS}
MEASURED = {
    "measured": Family(checks.against_reference, grid(record=SOURCES, form=checks.FORMS)),
    "other-forms": Family(
        checks.against_itself, grid(record=SOURCES, change=list(checks.FORMS)[1:])
    ),
    "changed-records": Family(
        checks.against_itself, grid(record=SOURCES, change=checks.CHANGES), 1
    ),
    "measured-loops": Family(loops.measure, grid(record=loops.LOOPS)),
    "measured-noise": Family(noise.measure, grid(noise=["measured"]), 60),
}
FAMILIES = MEASURED | {
    "tests-under-load": Family(noise.measure, grid(noise=["load"]), 60),
    "quiet": Family(random_plants.measure, grid(tier=TIERS, method=["sktd"]), 20),
    "paper": Family(false_alarms.measure, grid(**_PAPER, snr_db=paper.SNRS_DB), 3),
    "orders": Family(orders.measure, grid(**_PAPER, noise=situations.NOISES), 2),
    "coverage": Family(
        coverage.measure,
        grid(
            excitation=["prbs", "step", "two inputs"], noise=situations.NOISES, clock=paper.CLOCKS
        ),
        4,
    ),
    "awkward": Family(records.measure_one_input, grid(situation=situations.SITUATIONS), 4),
    "inputs": Family(records.measure_several_inputs, grid(situation=records.SEVERAL_INPUTS), 4),
    "cut": Family(cut_records.measure, [{}], 40),
    "forms": Family(forms.measure, grid(form=forms.FORMS), 4),
    "conveyors": Family(conveyors.measure, grid(kind=conveyors.KINDS), 4),
    "historian": Family(historian.measure, grid(compression=historian.COMPRESSIONS), 10),
    "outliers": Family(outliers.measure, grid(output=["spikes", "zeros"]), 6),
    "thermal": Family(thermal.measure, grid(plant=thermal.PLANTS), 15),
    "faults": Family(faults.measure, grid(kind=faults.KINDS), 2),
    "unknown-orders": Family(unknown_orders.measure, grid(plant=["random"]), 30),
    "loads": _running(["manual"], ["plain", "jitter"], 24),
    "loops": _running(LOGS[1:], ["plain"], 16),
    "hard-loops": _running(["setpoint"], ["jitter", "awkward", "still", *HARD], 8),
    "feedback": Family(feedback.measure, grid(noise=situations.NOISES, noise_order=[0, 1]), 3),
    "controllers": Family(controller.measure, grid(named=controller.LOGS), 12),
    "tight-loops": Family(tight.measure, grid(told=[True, False]), 6),
    "valves": Family(valves.measure, grid(test=valves.RECORDS), 9),
    "automatic": Family(automatic.measure, grid(choice=["form", "actuator"]), 10),
    "tracking": Family(tracking.measure, grid(situation=tracking.SITUATIONS), 1),
}


def cases(names: Sequence[str], seed: int, quick: bool) -> list[dict]:
    """Return the cases of some families. A quick run has the first seeds of a full one."""
    found = []
    for name in names:
        _, kinds, n_seeds = FAMILIES[name]
        first = seed * RECORDS_PER_SEED
        seeds = [{"seed": first + k} for k in range(n_seeds * (1 if quick else FULL))]
        found += [{"name": name, "arguments": kind | s} for kind in kinds for s in seeds or [{}]]
    return found


def measure(name: str, arguments: dict) -> dict:
    """Measure one case."""
    return FAMILIES[name].measure(**arguments)
