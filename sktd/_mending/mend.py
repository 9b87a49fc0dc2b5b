"""Mending the rows until no fault is left, and the diagnostics that say so."""

from dataclasses import replace

import numpy as np

from sktd._diagnostic import Diagnostic
from sktd._diagnostics.review import diagnostic
from sktd._identification.inference.readings import spans
from sktd._mending import clock, flat, inputs, sampling, wild
from sktd._mending.rows import Fault, Rows
from sktd._rows.columns import Table
from sktd._rows.places import some_rows, some_spans

_ROUNDS = 3  # One fault hides another, but seldom more than two deep.
# In the reverse of the order in which faults arise, on the way from the sensor to the file.
CLOCK = (clock.wild_times, clock.restarts, clock.rounded_stamps)
READINGS: tuple = (sampling.interpolated, sampling.filled_forward, wild.spikes, flat.stuck)
INPUTS = (inputs.wild_values, inputs.interpolated)


def find_faults(rows: Rows, checks: tuple) -> list[Fault]:
    """What the checks find, each in the rows as the faults before it were mended."""
    faults: list[Fault] = []
    for _ in range(_ROUNDS):
        count = len(faults)
        for check in checks:
            if fault := check(rows):
                faults.append(fault)
                if not fault.mended.is_fittable:
                    return faults
                rows = fault.mended
        if len(faults) == count:
            break
    return faults


def apply(rows: Rows, faults: list[Fault], mend: bool) -> tuple[Rows, list[Diagnostic]]:
    """The rows to fit, with a note for each fault that was mended and a doubt for each other."""
    mended = [fault for fault in faults if mend and fault.mended.is_fittable]
    found: dict[tuple[str, int | None, bool], Fault] = {}
    for fault in faults:
        key = fault.code, fault.input, any(fault is each for each in mended)
        first = found.setdefault(key, fault)
        found[key] = first._replace(where=first.where | fault.where)
    table = faults[-1].mended.table if mended else rows.table
    notes = [_diagnostic(table, fault, key[-1], mend) for key, fault in found.items()]
    return (mended[-1].mended if mended else rows), notes


def _diagnostic(table: Table, fault: Fault, is_mended: bool, mend: bool) -> Diagnostic:
    """The note on a fault that was mended, or the doubt about one that was not."""
    runs, name = spans(fault.where), None if fault.input is None else table.names[fault.input]
    if (np.diff(runs) == 1).all():
        place = some_rows(table, runs[:, 0])
    else:
        place = some_spans(table, np.arange(len(fault.where)), runs)
    seen = f"{fault.what}, on {place}."
    if is_mended:
        note = diagnostic(fault.code, f"{seen} {fault.how}", name, place)
        return replace(note, severity=fault.severity)
    if mend:
        advice = "The other rows are too few, or too uneven for noise_order, to fit without those."
        return diagnostic(fault.code, f"{seen} {advice}", name, place)
    return diagnostic(
        fault.code, f"{seen} Leave mend=True to mend that.", name, place, {"mend": True}
    )


def as_in_training(table: Table, notes: tuple[Diagnostic, ...]) -> Table:
    """New rows with a mended clock, and the repairs of the inputs that a fit's `notes` tell."""
    table = clock.with_runs_apart(clock.with_tame_times(table))
    for note in (each for each in notes if each.severity == "note"):
        if note.code == "coarse_clock":
            table = clock.spread(table)
        elif note.input is not None and note.code in ("outliers", "interpolated"):
            table = inputs.mended_again(table, note)
    return table
