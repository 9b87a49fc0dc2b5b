"""The diagnostics of a whole track: windows that failed or told nothing, and what most share."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sktd._diagnostic import SEVERITIES, Diagnostic, Time
from sktd._rows.columns import Table
from sktd._tracking.tables import NO_ESTIMATE, Fits
from sktd._tracking.windows import Grid, ticks_after

_LIVELY = 0.5  # Of an input's usual spread: enough for a delay to be expected of the window.


def track_diagnostics(fits: Fits, layout: Table, grid: Grid) -> Iterator[Diagnostic]:
    """The diagnostics of a whole track. Their `times` are those of the windows concerned."""

    def span(fit: dict[str, Any]) -> tuple[Time, Time]:
        """A window's first and last time on the log's clock."""
        since = fit["number"] * grid.step + np.array([0, grid.window])
        start, end = map(layout.instant, ticks_after(layout, fit["origin"], since))
        return start, end

    def about(windows: Fits, code: str, message: str, name: str | None = None) -> Diagnostic:
        """A diagnostic of the code's usual severity about these windows."""
        return Diagnostic(code, message, SEVERITIES[code], name, tuple(map(span, windows)))

    if failed := [fit for fit in fits if fit["error"]]:
        count = f"{len(failed)} of {len(fits)} windows"
        message = f"{count} could not be fitted. The first: {failed[0]['error']}"
        yield about(failed, "failed_windows", message)
    telling = [fit for fit in fits if any(each not in NO_ESTIMATE for each in fit["status"])]
    if len(failed) < len(fits) and not telling:
        message = (
            f"None of the {len(fits)} windows determines a delay, so a change would go unseen. "
            "Lengthen window until it holds several moves of the input, or raise max_delay."
        )
        yield about([], "undetermined_windows", message)
    for index, name in enumerate(layout.names):
        if lost := _lost_from(fits, index, grid):
            time = layout.time_text(ticks_after(layout, lost["origin"], lost["number"] * grid.step))
            message = (
                f"From time {time}, the input {name!r} moves as usual but no delay is found, so a "
                "change may have gone unreported. Raise max_delay, or lengthen window, or check "
                "that the actuator and the sensor worked."
            )
            yield about([lost], "lost_track", message, name)
    counted = telling or fits
    for code, n_windows in Counter(code for fit in counted for code in fit["warnings"]).items():
        if n_windows > max(len(counted) / 2, 1):
            windows = [fit for fit in counted if code in fit["warnings"]]
            first, *others = (fit["warnings"][code] for fit in windows)
            agree = all(each.remedy == first.remedy for each in others)
            yield replace(
                first,
                message=f"In {n_windows} of {len(fits)} windows: {first.message}",
                times=tuple(map(span, windows)),
                remedy=first.remedy if agree else None,
            )


def _lost_from(fits: Fits, index: int, grid: Grid) -> dict[str, Any] | None:
    """The first of a lasting run of windows that are undetermined although the input moves."""
    usual = [fit["spreads"][index] for fit in fits if fit["status"][index] not in NO_ESTIMATE]
    least, first = _LIVELY * np.median(usual or [np.inf]), None
    for fit in fits:
        if fit["status"][index] != "undetermined" or fit["spreads"][index] <= least:
            first = None
        elif first is None or first["record"] != fit["record"]:
            first = fit
        elif grid.follows(first["number"] * grid.step, fit["number"] * grid.step):
            return first
    return None
