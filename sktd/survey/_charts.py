"""The report's charts as numbers: short paths on a fixed grid, and where the ticks go."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sktd._identification.inference.readings import spans
from sktd._linear.rounding import ROUNDING
from sktd._times import SECONDS
from sktd._typing import Array
from sktd.survey._trend import Trend

_GRID = 1000  # Points across and down; the template's viewBox has as many.
_COLUMNS = 400  # A longer signal is drawn by its least and greatest value in each.
_CLOSE_UP = 1500  # In ticks.
_LABEL_WIDTH = 30  # In percent.
_UNITS = [(name, SECONDS[name]) for name in ("d", "h", "min")]


class Chart(NamedTuple):
    """Paths by their CSS class. Ticks, shaded spans and cut-out pauses are placed in percent."""

    paths: dict[str, str]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]
    shades: Sequence[tuple[float, float]] = ()
    pauses: Sequence[float] = ()


def rounded_duration(time: float, unit: str | None) -> str:
    """A length of time, in minutes, hours or days if it is known to be many seconds."""
    name, size = _larger_unit(time, unit)
    return f"{number_text(time / size)} {name}".strip()


def number_text(value: float) -> str:
    """Three significant digits, and no exponent for thousands."""
    return f"{value:.0f}" if 1000 <= abs(value) + 0.5 < 1e7 else f"{value:.3g}"


def _larger_unit(time: float, unit: str | None) -> tuple[str, float]:
    """The name and size of the largest unit of which so many seconds make at least three."""
    larger = (each for each in _UNITS if unit == "s" and time >= 3 * each[1])
    return next(larger, (unit or "", 1))


def trend_charts(trend: Trend, focus: slice) -> dict[str, Chart]:
    """The whole log, a close-up of `focus` if the log is long, and there the PV against the OP."""
    charts = _signals(trend, slice(0, len(trend)), "")
    if len(trend) > 2 * _CLOSE_UP and 2 * (focus.stop - focus.start) < len(trend):
        charts |= _signals(trend, focus, "close_")
    else:
        focus = slice(0, len(trend))
    focus = slice(focus.start, min(focus.stop, focus.start + 2 * _CLOSE_UP))
    across, down = _Axis([trend.op[focus]]), _Axis([trend.pv[focus]], flipped=True)
    path = _path(across(trend.op[focus]), down(trend.pv[focus]), trend.starts - focus.start)
    return charts | {"valve": Chart({"pv thin": path}, across.ticks(), down.ticks())}


def response_chart(t: Array, responses: Mapping[str, Array], unit: str | None) -> Chart:
    """Simulated responses. The last sets the scale, within which an unstable one is cut off."""
    *others, last = responses.values()
    low, high = last.min() - 2 * np.ptp(last), last.max() + 3 * np.ptp(last)
    name, size = _larger_unit(t[-1], unit)
    shown = {key: np.clip(np.nan_to_num(y), low, high) for key, y in responses.items()}
    across, down = _Axis([t / size], margin=0), _Axis(list(shown.values()), flipped=True)
    paths = {key: _path(across(t / size), down(y)) for key, y in shown.items()}
    return Chart(paths, [(at, f"{text} {name}") for at, text in across.ticks()], down.ticks())


def _signals(trend: Trend, ticks: slice, prefix: str) -> dict[str, Chart]:
    """The charts of the measurement and of the output over these ticks, by name."""
    count, rows = ticks.stop - ticks.start, trend.rows[ticks]
    ends = [(0.0, trend.time_text(rows[0])), (100.0, trend.time_text(rows[-1]))]
    starts = trend.starts[(ticks.start < trend.starts) & (trend.starts < ticks.stop)]
    pauses = np.round(100 * (starts - ticks.start) / count, 1).tolist()
    for place, start in zip(pauses, starts):  # Each record has its own time, where that has room.
        if all(abs(place - taken) > _LABEL_WIDTH for taken, _ in ends):
            ends.append((place, trend.time_text(trend.rows[start])))
    is_missing = (trend.frozen & np.isnan(trend.y[trend.rows]))[ticks]
    edges = np.linspace(0, count, min(count, _COLUMNS), endpoint=False).astype(int)
    is_out = np.add.reduceat(~trend.in_control[ticks], edges) > np.diff(edges, append=count) / 2
    shades = [tuple(np.round(100 * span / len(edges), 1).tolist()) for span in spans(is_out)]

    def chart(signals: dict[str, Array | None], x_ticks: list[tuple[float, str]]) -> Chart:
        """A chart of these signals over the chosen ticks, on one axis. None is left out."""
        shown = {key: _thinned(y[ticks], edges) for key, y in signals.items() if y is not None}
        down, paths = _Axis(list(shown.values()), flipped=True), {}
        for key, y in shown.items():
            lifts = np.ceil((starts - ticks.start) * len(y) / count).astype(int)
            unseen = np.flatnonzero(is_missing[np.arange(len(y)) * count // len(y)] & (key == "pv"))
            paths[key] = _path(
                np.linspace(0, _GRID, len(y)), down(y), [*lifts, *unseen, *unseen + 1]
            )
        return Chart(paths, x_ticks, down.ticks(), shades, pauses)

    return {
        f"{prefix}pv": chart({"pv": trend.pv, "sp": trend.sp}, []),
        f"{prefix}op": chart({"op": trend.op}, ends),
    }


def _thinned(values: Array, edges: Array) -> Array:
    """The least and the greatest value between each two `edges`, in the order that they come."""
    if len(values) <= 2 * len(edges):
        return values
    low, high = np.minimum.reduceat(values, edges), np.maximum.reduceat(values, edges)
    falls = values[edges] > values[np.append(edges[1:], len(values)) - 1]
    return np.where(falls, [high, low], [low, high]).T.ravel()


def _path(x: Array, y: Array, breaks: Array | Sequence[int] = ()) -> str:
    """SVG path data in whole steps, with the pen lifted before each of the `breaks`."""
    steps = np.diff(np.rint([x, y]).astype(int), prepend=0).T.tolist()
    lifted = {0, *np.asarray(breaks).tolist()}
    return "".join(
        f"{'m' if k in lifted else 'l'}{dx} {dy}"
        for k, (dx, dy) in enumerate(steps)
        if dx or dy or k in lifted
    )


class _Axis:
    """From values to the grid."""

    def __init__(self, series: list[Array], flipped: bool = False, margin: float = 0.06) -> None:
        """Span all the series, with a `margin` as a share of their range."""
        low, high = min(x.min() for x in series), max(x.max() for x in series)
        room = (
            margin * (high - low) if high - low > ROUNDING * abs(high) else 0.05 * abs(high) or 1.0
        )
        self.low, self.high, self.flipped = float(low - room), float(high + room), flipped

    def __call__(self, values: Array) -> Array:
        """The values as coordinates on the chart's grid."""
        share = (values - self.low) / (self.high - self.low)
        return _GRID * (1 - share if self.flipped else share)

    def ticks(self) -> list[tuple[float, str]]:
        """Two to four round values."""
        least = (self.high - self.low) / 4
        sizes = 10 ** np.floor(np.log10(least)) * np.array([1, 2, 2.5, 5, 10])
        step = sizes[sizes > least][0]
        values = step * np.arange(np.ceil(self.low / step), self.high / step) + 0.0
        places = np.round(100 * self(values) / _GRID, 1).tolist()
        return [(place, f"{value:.7g}") for place, value in zip(places, values)]
