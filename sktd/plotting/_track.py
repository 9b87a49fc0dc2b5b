"""A tracker's estimates over time, within their bands, with the changes that it found."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from sktd._linear.arguments import input_position
from sktd._rows.columns import Table
from sktd._tracking.fits import CONFIDENCE, QUANTITIES
from sktd._tracking.tables import NO_ESTIMATE
from sktd._tracking.tracker import DelayTracker
from sktd._typing import Array
from sktd.plotting._panels import (
    FAINT,
    FEW_POINTS,
    LOW,
    MAIN,
    Display,
    Panels,
    dots,
    fill_band,
    isolated,
)
from sktd.plotting._text import Entries, band_label, label_y, legend, note, title
from sktd.plotting._time_axis import TimeAxis

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BAND_IN_VIEW = 3.0  # Typical half-widths. A poor window's band would flatten all else.


@dataclass(kw_only=True, eq=False, repr=False)
class TrackDisplay(Display):
    """Each window's delay, gain and lag at its middle, within their 95% bands.

    Build it with `from_estimator`. A dashed line marks a jump, and shading the time within which
    a change lies. A cross on the lower edge marks a window with no estimate. No line crosses such
    a window, or passes from one record to another.

    Attributes
    ----------
    track, changes : record array
        The rows of the tracker's `track_` and `changes_` for the inputs drawn.
    figure_ : matplotlib Figure
        The figure.
    ax_ : matplotlib Axes
        The first delay panel.
    axes_ : ndarray of Axes, of shape (3, n_inputs)
        All panels.

    Examples
    --------
    >>> from sktd import DelayTracker, RedundantDelayEstimator
    >>> from sktd.datasets import make_second_order
    >>> from sktd.plotting import TrackDisplay
    >>> X, y = make_second_order(n_samples=2000, random_state=0)
    >>> tracker = DelayTracker(RedundantDelayEstimator(), window=X[-1, 0] / 2).fit(X, y)
    >>> TrackDisplay.from_estimator(tracker).track.delay.round()
    array([8., 8., 8.])
    """

    __module__ = "sktd.plotting"

    track: np.recarray
    changes: np.recarray
    names: dict[int, str]
    time_axis: TimeAxis
    time_unit: str
    flow: float = np.nan

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        *,
        input: int | str | None = None,
        ax: Panels | None = None,
        name: str | None = None,
    ) -> Self:
        """Draw a fitted tracker's track.

        Parameters
        ----------
        estimator : DelayTracker
            A fitted tracker, or a Pipeline that ends in one.
        input : int or str, optional
            One input's name, or its position among the inputs. The default draws them all.
        ax, name
            As in `plot`.

        Returns
        -------
        TrackDisplay
            The display, drawn.
        """
        while isinstance(estimator, Pipeline):
            estimator = estimator[-1]
        if not isinstance(estimator, DelayTracker):
            raise TypeError(
                "Expected a DelayTracker, or a Pipeline that ends in one; got "
                f"{type(estimator).__name__}."
            )
        check_is_fitted(estimator)
        layout = Table(**estimator._state["layout"])
        track, changes = estimator.track_, estimator.changes_
        if len(track) == 0:
            raise ValueError("No window is complete yet. Pass more rows to partial_fit.")
        names = layout.names
        inputs = list(range(len(names))) if input is None else [input_position(names, input)]
        display = cls(
            track=track[np.isin(track["input"], inputs)].view(np.recarray),
            changes=changes[np.isin(changes["input"], inputs)].view(np.recarray),
            names={index: names[index] for index in inputs},
            time_axis=TimeAxis.of(layout, layout.time_name),
            time_unit="s" if layout.dated else f"units of {layout.time_name}",
            flow=getattr(estimator, "reference_flow_", np.nan),
        )
        return display.plot(ax, name=name)

    def plot(self, ax: Panels | None = None, *, name: str | None = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes or array-like of Axes, optional
            One Axes, which is divided, or one for each panel. The default is a new figure.
        name : str, optional
            The track's name in the legend.

        Returns
        -------
        TrackDisplay
            This display.
        """
        axes = self._open(ax, [MAIN, LOW, LOW], len(self.names), share_x=True)
        for column, (index, input_name) in zip(axes.T, self.names.items()):
            track = self.track[self.track["input"] == index]
            changes = self.changes[self.changes["input"] == index]
            carried = self.flow > 0 and np.isfinite(track["volume"]).any()
            condition = f", at a flow of {self.flow:.4g}" if carried else ""
            title(column[0], f"From {input_name}{condition}")
            for panel, quantity in zip(column, QUANTITIES):
                entries = _draw_track(panel, track, quantity, name) + _draw_changes(panel, changes)
                unit = "" if quantity == "gain" else f" ({self.time_unit})"
                label_y(panel, quantity.capitalize() + unit, is_low=quantity != "delay")
                if quantity == "delay":
                    legend(panel, entries, loc="best")
            if np.isin(track["status"], NO_ESTIMATE).all():
                note(column[0], "No window determines this input's delay.")
            self.time_axis.annotate(column)
        return self._close()


def _positions(times: Array) -> Array:
    """Times as matplotlib takes them: durations become seconds."""
    return times / np.timedelta64(1, "s") if times.dtype.kind == "m" else times


def _draw_track(ax: Axes, track: Array, quantity: str, name: str | None) -> Entries:
    """Draw one quantity over the windows, with its band and marks where it is missing."""
    middles = _positions(track["start"] + (track["end"] - track["start"]) / 2)
    breaks = np.empty(0, dtype=int)
    if "record" in (track.dtype.names or ()):
        breaks = 1 + np.flatnonzero(track["record"][1:] != track["record"][:-1])
    t = np.insert(middles, breaks, middles[breaks])
    values, low, high = (
        np.insert(track[quantity + suffix], breaks, np.nan) for suffix in ("", "_low", "_high")
    )
    earlier, alone = ax.get_ylim() if ax.lines else (), isolated(values)
    (line,) = ax.plot(t, values, **dots(values, len(t) <= FEW_POINTS))
    entries: Entries = [(line, "estimate" if name is None else str(name))]
    if (banded := np.isfinite(high - low)).any():
        low, high = np.where(banded, [low, high], np.nan)
        entries.append((fill_band(line, t, low, high), band_label(CONFIDENCE)))
        ax.vlines(t[alone], low[alone], high[alone], color=line.get_color(), alpha=FAINT, lw=3)
        room = _BAND_IN_VIEW * np.nanmedian(high - low) / 2 + 0.05 * np.ptp(values[banded])
        limits = [values[banded].min() - room, values[banded].max() + room, *earlier]
        if room > 0:
            ax.set_ylim(min(limits), max(limits))
    if (missing := np.isin(track["status"], NO_ESTIMATE)).any():
        edge, heights = ax.get_xaxis_transform(), np.full(missing.sum(), 0.04)
        (marks,) = ax.plot(middles[missing], heights, "x", color="0.45", ms=4, transform=edge)
        entries.append((marks, "no estimate"))
    return entries


def _draw_changes(ax: Axes, changes: Array) -> Entries:
    """Shade the time within which each change lies, and draw a line at each jump."""
    entries: Entries = []
    times = (_positions(changes[field]) for field in ("time", "start", "end"))
    for kind, time, start, end in zip(changes["kind"].tolist(), *times):
        colour = "tab:red" if kind == "jump" else "tab:orange"
        mark: Any = ax.axvspan(start, end, color=colour, alpha=FAINT / 2, lw=0)
        if kind == "jump":
            mark = ax.axvline(time, color=colour, ls="--")
        entries.append((mark, kind))
    return entries
