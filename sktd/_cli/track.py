"""The steps of ``sktd track``, and its table and JSON."""

import argparse
import json
from typing import Any

import numpy as np

import sktd
from sktd._cli.files import check_destinations, write_files
from sktd._cli.picture import drawn, picture_format
from sktd._cli.problem import load_problem
from sktd._cli.report import Report, strict
from sktd._cli.signals import Signals
from sktd._cli.terminal import plain
from sktd._tracking.fits import QUANTITIES
from sktd._tracking.tables import NO_ESTIMATE

_TIMES = ("time", "start", "end")


def track_file(options: argparse.Namespace, report: Report) -> str:
    """Track the log, write the picture if asked, and return the text to print."""
    paths = check_destinations(options.file, {"--plot": options.plot})
    file_format = picture_format(options.plot) if paths else None
    estimator, signals = load_problem(options)
    tracker = sktd.DelayTracker(estimator, options.window, options.step, options.jobs)
    report.follow(signals)
    tracker.fit(signals.X, signals.y)
    flow = getattr(tracker, "reference_flow_", None)
    track, changes = _rows(tracker.track_, signals), _rows(tracker.changes_, signals)

    if file_format:
        picture = drawn(lambda: sktd.plotting.TrackDisplay.from_estimator(tracker), file_format)
        write_files({paths["--plot"]: picture})
    if not options.json:
        note = f"The models are for a flow of {flow:.5g}.\n" if flow and flow > 0 else ""
        return f"{_table(track, signals)}\n\n{note}{_changes(track, changes, signals)}"
    result = {
        "inputs": signals.inputs,
        "output": signals.output,
        "time_unit": signals.time_unit,
        "reference_flow": flow,
        "track": track,
        "changes": changes,
        "unreadable_cells": signals.unreadable_cells,
        **report.keys(),
    }
    return json.dumps(strict(result), indent=2, allow_nan=False)


def _rows(table: np.recarray, signals: Signals) -> list[dict[str, Any]]:
    """Plain values, with timestamps in ISO 8601 on the log's own clock and durations in seconds."""
    import pandas as pd

    frame, zone = pd.DataFrame(table), getattr(signals.X.dtypes.iloc[0], "tz", None)
    for name in frame.columns.intersection(_TIMES):
        if frame[name].dtype.kind == "m":
            frame[name] = frame[name].dt.total_seconds()
        elif frame[name].dtype.kind == "M":
            times = frame[name].dt.tz_localize("UTC").dt.tz_convert(zone) if zone else frame[name]
            frame[name] = [time.isoformat() for time in times]
    if "warning_codes" in frame:
        frame["warning_codes"] = [codes.split() for codes in frame["warning_codes"]]
    if "record" in frame and signals.X.dtypes.iloc[-1].kind in "mM":
        kind = pd.Timestamp if signals.X.dtypes.iloc[-1].kind == "M" else pd.Timedelta
        frame["record"] = [str(kind(label)) for label in frame["record"]]
    return frame.to_dict("records")


def _text(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else plain(str(value))


def _table(track: list[dict[str, Any]], signals: Signals) -> str:
    keys = ["record"] * ("record" in track[0]) + ["start", "end"]
    keys += ["input"] * (len(signals.inputs) > 1)
    unit = f" ({signals.time_unit})" if signals.time_unit else ""
    carried = ["volume", "flow"] * ("volume" in track[0])
    figures = [f"delay{unit}", "95% interval", "gain", f"lag{unit}", *carried]
    lines = [[*keys, *figures, "status", "doubts"]]
    for row in track:
        named = row | {"input": signals.inputs[row["input"]]}
        interval = f"{row['delay_low']:.4g} to {row['delay_high']:.4g}"
        numbers = [f"{row['delay']:.4g}", interval, f"{row['gain']:.4g}", f"{row['lag']:.4g}"]
        numbers += ["-" if np.isnan(row[key]) else f"{row[key]:.4g}" for key in carried]
        lines.append(
            [_text(named[key]) for key in keys]
            + (["-"] * len(numbers) if row["status"] in NO_ESTIMATE else numbers)
            + [row["status"], " ".join(row["warning_codes"])]
        )
    widths = [max(map(len, column)) for column in zip(*lines)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _changes(track: list[dict[str, Any]], changes: list[dict[str, Any]], signals: Signals) -> str:
    if not changes:
        told = sum(row["status"] not in NO_ESTIMATE for row in track)
        return (
            f"No lasting change among {told} estimate(s). To count, a change needs two windows "
            "that do not overlap on each side."
        )
    lines = []
    for change in changes:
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
        lines.append(f"{what}{where}, from {_text(signals.inputs[change['input']])}: {moves}.")
    return "\n".join(lines)
