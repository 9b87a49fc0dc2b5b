"""The measured output against the simulated or forecast one, above the inputs and any load."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby, product
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from sktd._diagnostic import Time
from sktd._estimators.base import BaseDelayEstimator
from sktd._estimators.inspection import (
    Forecast,
    bounded_prediction,
    forecast_rows,
    is_unstable,
    unwrap,
)
from sktd._estimators.validation import time_name
from sktd._identification.inference.readings import spans
from sktd._linear.arguments import whole_number
from sktd._rows.columns import Table
from sktd._rows.runs import Run, samples_of
from sktd._times import duration_text
from sktd._typing import Array, Duration
from sktd.metrics import fit_percent
from sktd.plotting._panels import FAINT, FEW_POINTS, LOGGED, LOW, MAIN, THIN, Display, Panels, dots
from sktd.plotting._text import Names, label_y, legend, title
from sktd.plotting._time_axis import TimeAxis, Trace

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_COLUMNS = 4
_MAX_POINTS = 8000
_STRIP = 0.97  # Of the panel's height: where the marks of mended rows begin.
_MENDED = {
    *("wild_time", "clock_restart", "coarse_clock", "words", "stalled", "filled_forward"),
    *("interpolated", "frozen", "clipped", "outliers", "changing"),
}
_SHORT_NAME = 20  # Letters. A longer one is not repeated beside the load.


@dataclass(frozen=True)
class Signals:
    """What one column of panels shows."""

    record: Hashable
    inputs: list[Trace]
    measured: Trace
    simulated: Trace | None = None
    forecast: Trace | None = None
    load: Trace | None = None
    setpoint: Trace | None = None
    manual: Sequence[Array] = ()  # The first and the last time of each span.
    mended: Sequence[Array] = ()  # Likewise.


@dataclass(kw_only=True, eq=False, repr=False)
class FitDisplay(Display):
    """The measured and the simulated output, above a panel for each input.

    Build it with `from_estimator`. No line crosses a gap. Up to four records stand side by side,
    and more than that share one time axis. A set-point is dashed, and spans in manual are shaded.
    A red strip above the output marks the rows that the fit mended, and its wild readings do not
    set the scale.

    If the fit has a disturbance or is unstable, the forecast is drawn too, and a last panel shows
    any load. A simulation that runs away, as an unstable plant's does or an integrator's under a
    load, is left out.

    Attributes
    ----------
    fit_percent : float or None
        `sktd.metrics.fit_percent` of the simulation on all the rows that are not wild, frozen or
        clipped; None if the measured output never varies, or the plant is unstable.
    horizon, forecast_score : float or None
        How far ahead the forecast is, and its `sktd.metrics.forecast_score`; None without one.
    figure_ : matplotlib Figure
        The figure.
    ax_ : matplotlib Axes
        The first output panel.
    axes_ : ndarray of Axes, of shape (1 + n_inputs, n_columns)
        All panels. A flow has one more row. So has a load, unless `ax` has room for the others
        only.

    Examples
    --------
    >>> from sktd import RedundantDelayEstimator
    >>> from sktd.datasets import make_second_order
    >>> from sktd.plotting import FitDisplay
    >>> X, y = make_second_order(n_samples=1000, random_state=0)
    >>> display = FitDisplay.from_estimator(RedundantDelayEstimator().fit(X, y), X, y)
    >>> [ax.get_ylabel() for ax in display.axes_.flat]
    ['y', 'x1']
    """

    __module__ = "sktd.plotting"

    columns: list[Signals]
    holds: list[str]
    names: Names
    time_axis: TimeAxis
    fit_percent: float | None
    forecast: Forecast | None = None

    def __post_init__(self) -> None:
        self.horizon = self.forecast.horizon if self.forecast else None
        self.forecast_score = self.forecast.score if self.forecast else None

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        X: ArrayLike,
        y: ArrayLike,
        *,
        horizon: Duration | None = None,
        ax: Panels | None = None,
        name: str | None = None,
        max_points: int | None = _MAX_POINTS,
    ) -> Self:
        """Simulate the output for some rows, and draw it over the measured one.

        Parameters
        ----------
        estimator : fitted estimator
            One of this package's, or a Pipeline or a search that ends in one.
        X : array-like or DataFrame of shape (n_samples, n_columns)
            The same columns as in `fit`. A Pipeline's inputs are drawn as transformed.
        y : array-like of shape (n_samples,)
            The output, with NaN where it was not measured.
        horizon : float or timedelta, optional
            Draw the forecast this far ahead. By default only a fit that needs one gets it, ten
            typical steps ahead.
        ax, name, max_points
            As in `plot`.

        Returns
        -------
        FitDisplay
            The display, drawn.
        """
        estimator, X = unwrap(estimator, X)
        table, runs, measured = estimator._read_with_output(X, y)
        measured = _without_wild(measured, _noted(estimator, table, "outliers") == 1)
        predictor, simulated = estimator._fitted.predictor, bounded_prediction(estimator, X)
        curves, forecast, unstable = {"measured": measured}, None, is_unstable(estimator)
        if not (unstable or (predictor.plant.integrates and estimator.disturbance_ == "drift")):
            curves["simulated"] = simulated
        # A simulation from the inputs alone would then make a right model look wrong.
        if horizon is not None or unstable or estimator.disturbance_ != "none":
            forecast = forecast_rows(estimator, X, measured, horizon)
            curves["forecast"] = forecast.values
        if estimator.disturbance_ != "none":
            curves["load"] = estimator.estimate_disturbance(X, measured)
        names, flow = Names.of(estimator), _flow_names(estimator, table)
        if (output := getattr(y, "name", None)) not in (None, ""):
            names = replace(names, output=str(output))
        starts, manual = list(zip(runs, predictor.levels(runs))), _in_manual(estimator, table)
        mended = _noted(estimator, table, *_MENDED)
        trusted = np.where(_noted(estimator, table, "frozen", "clipped") == 1, np.nan, measured)
        groups = [(key, list(group)) for key, group in groupby(starts, lambda pair: pair[0].label)]
        if len(groups) > _MAX_COLUMNS:
            groups = [(None, starts)]
        display = cls(
            columns=[_signals(*each, curves, table, manual, mended, bool(flow)) for each in groups],
            holds=predictor.plant.holds + ["zoh"] * len(flow),
            names=replace(names, inputs=names.inputs + flow),
            time_axis=TimeAxis.of(table, time_name(X, table)),
            fit_percent=None if unstable else _percent(trusted, simulated),
            forecast=forecast,
        )
        return display.plot(ax, name=name, max_points=max_points)

    def plot(
        self,
        ax: Panels | None = None,
        *,
        name: str | None = None,
        max_points: int | None = _MAX_POINTS,
    ) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes or array-like of Axes, optional
            One Axes, which is divided, or one for each panel. The default is a new figure.
        name : str, optional
            The model's name in the legend.
        max_points : int or None, default=8000
            A longer line is thinned to about this many points, keeping its peaks and its gaps.
            None draws every sample, for zooming in.

        Returns
        -------
        FitDisplay
            This display.
        """
        if max_points is not None:
            max_points = whole_number("max_points", max_points, at_least=4, other=" or None")
        names = self.names
        labels = [names.output, *names.inputs]
        if self._has_load_panel(ax):
            labels.append(f"load on {names.output}" if len(names.output) <= _SHORT_NAME else "load")
        axes = self._open(ax, [MAIN] + [LOW] * (len(labels) - 1), len(self.columns), share_x=True)

        def draw(panel: Axes, trace: Trace, marked: bool = False, **style: Any) -> Any:
            """Draw a thinned trace, with dots on lone points or, if `marked`, on all of them."""
            t, values = trace.thinned(max_points).line()
            return panel.plot(self.time_axis.positions(t), values, **dots(values, marked), **style)[
                0
            ]

        for column, signals in zip(axes.T, self.columns):
            few = len(signals.measured.t) <= FEW_POINTS
            measured = draw(column[0], signals.measured, few, color=LOGGED, lw=THIN, zorder=1.9)
            entries = [(measured, "measured")]
            if signals.setpoint:
                line = draw(column[0], signals.setpoint, c="k", lw=THIN, ls="--", ds="steps-post")
                entries.append((line, "set-point"))
            if signals.simulated:
                width = THIN if signals.forecast else None
                entries.append((draw(column[0], signals.simulated, lw=width), self._label(name)))
            if signals.forecast and self.forecast:
                line = draw(column[0], signals.forecast)
                entries.append((line, self._forecast_label(self.forecast, name)))
            for panel, trace, hold in zip(column[1:], signals.inputs, self.holds):
                style = "steps-post" if hold == "zoh" else "default"
                draw(panel, trace, color="0.35", lw=THIN, drawstyle=style)
            if signals.load and len(column) > 1 + len(signals.inputs):
                draw(column[-1], signals.load, color=entries[-1][0].get_color(), lw=THIN)
            shades = [
                panel.axvspan(*self.time_axis.positions(span), color="gold", alpha=FAINT, lw=0)
                for span in signals.manual
                for panel in column
            ]
            entries += [(shade, "manual") for shade in shades[:1]]
            strips = [
                column[0].axvspan(*self.time_axis.positions(span), _STRIP, color="tab:red", lw=THIN)
                for span in signals.mended
            ]
            entries += [(strip, "mended") for strip in strips[:1]]
            for panel, text in zip(column, labels):
                label_y(panel, text, is_low=panel is not column[0])
            self.time_axis.annotate(column)
            if column[0] is self.ax_:
                above = {"loc": "lower left", "bbox_to_anchor": (0, 1), "borderaxespad": 0}
                legend(self.ax_, entries, ncols=min(len(entries), 3), frameon=False, **above)
            if signals.record is not None:
                title(column[0], f"record {signals.record}", pad=22)
        return self._close()

    def _has_load_panel(self, ax: Panels | None) -> bool:
        """Whether the load gets a panel. If `ax` brings panels, their number decides."""
        given = np.size(np.array(getattr(ax, "_sktd_panels", ax), dtype=object))
        n_rows = given / len(self.columns) - len(self.names.inputs)
        if self.columns[0].load is None:
            return n_rows == 2 and hasattr(ax, "_sktd_panels")
        return n_rows != 1

    def _label(self, name: str | None) -> str:
        """The simulation's label. Beside a load its fit is left out, as no measure of the model."""
        if self.columns[0].load:
            return "inputs alone" if name is None else f"{name}, inputs alone"
        return ("simulated" if name is None else str(name)) + _fit_text(self.fit_percent)

    def _forecast_label(self, forecast: Forecast, name: str | None) -> str:
        """The forecast's label, with its horizon and its fit."""
        ahead = duration_text(forecast.horizon, "s" * (self.names.time_unit == "s"))
        subject = "forecast" if name is None else f"{name},"
        return f"{subject} {ahead} ahead{_fit_text(_percent(forecast.measured, forecast.values))}"


def _fit_text(percent: float | None) -> str:
    """A label's suffix such as " (fit 93.1%)", or nothing if there is no figure."""
    return "" if percent is None else f" (fit {percent:.1f}%)"


def _percent(measured: Array, modelled: Array) -> float | None:
    """`fit_percent` on the rows that have both outputs; None if the measured one is constant."""
    kept = ~np.isnan(measured - modelled)
    varies = kept.any() and np.ptp(measured[kept]) > 0
    return fit_percent(measured[kept], modelled[kept]) if varies else None


def _flow_names(estimator: BaseDelayEstimator, table: Table) -> list[str]:
    """The label of the flow's panel, if it has one: a flow that is also an input is drawn there."""
    flow = table.others.get("flow_column")
    if flow is None or any(np.array_equal(flow, u, equal_nan=True) for u in table.inputs):
        return []
    column = estimator._fitted.other_columns["flow_column"]
    if isinstance(column, str):
        return [column]
    named = hasattr(estimator, "feature_names_in_")
    return [estimator.feature_names_in_[column] if named else "flow"]


def _signals(
    record: Hashable,
    starts: list[tuple[Run, Array]],
    curves: dict[str, Array],
    table: Table,
    manual: Array,
    mended: Array,
    has_flow: bool,
) -> Signals:
    """One column's traces, from its runs with the inputs' levels before each.

    The `curves` of the output's panel and the load's, `manual` and `mended` go by the table's rows.
    """
    runs = [run for run, _ in starts]
    traces: dict[str, Any] = {
        key: Trace.joined([(float(run.origin) + run.t, y[run.rows]) for run in runs])
        for key, y in curves.items()
    }
    inputs = [
        Trace.joined([_input_trace(run, index, levels[index]) for run, levels in starts])
        for index in range(len(table.inputs))
    ]
    if has_flow:
        inputs.append(Trace.joined([_to_the_end(run, *run.flow) for run in runs if run.flow]))
    if (wanted := table.others.get("setpoint_column")) is not None:
        traces["setpoint"] = Trace.joined([_to_the_end(r, *samples_of(r, wanted)) for r in runs])
    shaded: dict[str, Any] = {"manual": [], "mended": []}
    for run, (key, marks) in product(runs, zip(shaded, (manual, mended))):
        t, is_marked = _to_the_end(run, *samples_of(run, marks))
        shaded[key] += list(t[np.minimum(spans(is_marked == 1), len(t) - 1)])
    return Signals(record, inputs, traces.pop("measured").measured(), **shaded, **traces)


def _noted(estimator: BaseDelayEstimator, table: Table, *codes: str) -> Array:
    """By row, 1 at the times of the fit's repairs with these codes, and otherwise 0."""
    found = estimator.diagnostics_ if estimator.mend else ()
    return _at_times(table, [span for each in found if each.code in codes for span in each.times])


def _without_wild(y: Array, noted: Array) -> Array:
    """The output, less those `noted` outliers that lie beyond all other readings."""
    others = y[~(noted | np.isnan(y))]
    return np.where((y < others.min()) | (y > others.max()), np.nan, y) if len(others) else y


def _at_times(table: Table, times: Sequence[tuple[Time, Time]]) -> Array:
    """By row, 1 from the first to the last time of each stretch, and otherwise 0."""
    marks = np.zeros(len(table.ticks))
    for first, last in times:
        marks[(table.ticks >= table.ticks_at(first)) & (table.ticks <= table.ticks_at(last))] = 1.0
    return marks


def _in_manual(estimator: BaseDelayEstimator, table: Table) -> Array:
    """By row, 1 in manual and 0 in automatic: from the mode, or else as the fit found it."""
    if "mode_column" in table.others:
        mode = table.others["mode_column"]
        return np.where(np.isnan(mode), np.nan, mode == 0)
    control = estimator._fitted.operation.control
    return _at_times(table, control.manual if control else ())


def _to_the_end(run: Run, t: Array, values: Array) -> tuple[Array, Array]:
    """A signal's times on the log's clock and its values, with the last held to the run's end."""
    last = values[-1] if len(values) else np.nan
    return float(run.origin) + np.append(t, run.t[-1]), np.append(values, last)


def _input_trace(run: Run, index: int, level: float) -> tuple[Array, Array]:
    """The times and values of a run's input `index`, from its earlier `level` to the run's end."""
    t, u = run.inputs[index]
    if len(t) and u[0] != level:
        t, u = np.append(t[0], t), np.append(level, u)
    if len(t) == 0 or t[0] > 0:
        t, u = np.append(0.0, t), np.append(level, u)
    if t[-1] < run.t[-1]:
        t, u = np.append(t, run.t[-1]), np.append(u, u[-1])
    return float(run.origin) + t, u
