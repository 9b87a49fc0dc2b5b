"""``sktd track``, and its table and JSON."""

from argparse import Namespace
from typing import Any

import numpy as np

import sktd
from sktd._cli.files import Files
from sktd._cli.fit import posed, signal_keys
from sktd._cli.log import Log
from sktd._cli.report import Report, json_time
from sktd._tables import aligned, printable
from sktd._tracking.fits import QUANTITIES
from sktd._tracking.tables import NO_ESTIMATE

Row = dict[str, Any]


def track_command(options: Namespace, report: Report, files: Files) -> str | dict[str, Any]:
    """Track the log, and give its windows and its changes."""
    estimator, log = posed(options, report)
    tracker = sktd.DelayTracker(estimator, options.window, options.step, options.jobs)
    tracker.fit(log.X, log.y)
    files.add_plot(lambda: sktd.plotting.TrackDisplay.from_estimator(tracker))
    flow = getattr(tracker, "reference_flow_", None)
    track, changes = _rows(tracker.track_, log), _rows(tracker.changes_, log)
    if options.json:
        found = {"reference_flow": flow, "track": track, "changes": changes}
        return {**signal_keys(log, 1), "time_unit": log.table.unit, **found}
    lines = [*_table(track, log), ""]
    if flow and flow > 0:
        lines.append(f"The models are for a flow of {flow:.5g}.")
    if not changes:
        told = sum(row["status"] not in NO_ESTIMATE for row in track)
        lines.append(
            f"No lasting change among {told} estimate(s). To count, a change needs two windows "
            "that do not overlap on each side."
        )
    return "\n".join(lines + [_sentence(change, log) for change in changes])


def _rows(table: np.recarray, log: Log) -> list[Row]:
    """The tracker's table as plain values, with times as `json_time` gives them."""
    import pandas as pd

    frame = pd.DataFrame(table)
    for name in frame.columns.intersection(["time", "start", "end"]):
        frame[name] = [json_time(time, log.table.zone) for time in table[name]]
    if "warning_codes" in frame:
        frame["warning_codes"] = [codes.split() for codes in frame["warning_codes"]]
    if "record" in frame and log.X.dtypes.iloc[-1].kind in "mM":
        kind = pd.Timestamp if log.X.dtypes.iloc[-1].kind == "M" else pd.Timedelta
        frame["record"] = [str(kind(label)) for label in frame["record"]]
    return frame.to_dict("records")


def _text(value: Any) -> str:
    """A time, a label or a name, safe to print."""
    return f"{value:.12g}" if isinstance(value, float) else printable(str(value))


def _table(track: list[Row], log: Log) -> list[str]:
    """A line of headings, and one for each window and input."""
    inputs, unit = log.labels["--input"], f" ({log.table.unit})" if log.table.unit else ""
    keys = ["record"] * ("record" in track[0]) + ["start", "end"] + ["input"] * (len(inputs) > 1)
    carried = ["volume", "flow"] * ("volume" in track[0])
    figures = [f"delay{unit}", "95% interval", "gain", f"lag{unit}", *carried]
    lines = [[*keys, *figures, "status", "doubts"]]
    for row in track:
        named = row | {"input": inputs[row["input"]]}
        interval = f"{row['delay_low']:.4g} to {row['delay_high']:.4g}"
        numbers = [f"{row['delay']:.4g}", interval, f"{row['gain']:.4g}", f"{row['lag']:.4g}"]
        numbers += ["-" if np.isnan(row[key]) else f"{row[key]:.4g}" for key in carried]
        lines.append(
            [_text(named[key]) for key in keys]
            + (["-"] * len(numbers) if row["status"] in NO_ESTIMATE else numbers)
            + [row["status"], " ".join(row["warning_codes"])]
        )
    return aligned(lines)


def _sentence(change: Row, log: Log) -> str:
    """When a change came, and from what to what each quantity moved."""
    start, time, end = (_text(change[key]) for key in ("start", "time", "end"))
    what = f"A jump near {time} (between {start} and {end})"
    if change["kind"] == "drift":
        what = f"A drift from {start} to {end}"
    where = f" of record {_text(change['record'])}" if "record" in change else ""
    moves = ", ".join(
        f"{name} {change[f'{name}_before']:.4g} to {change[f'{name}_after']:.4g}"
        for name in (*QUANTITIES, *["volume"] * ("volume_before" in change))
        if np.isfinite(change[f"{name}_before"] - change[f"{name}_after"])
    )
    return f"{what}{where}, from {_text(log.labels['--input'][change['input']])}: {moves}."
