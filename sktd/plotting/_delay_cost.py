"""The fit's error, each filter's cost and J_0 over the delay, with the solver's path."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from sktd._estimators.base import BaseDelayEstimator
from sktd._estimators.inspection import follows_load, unwrap
from sktd._estimators.trials import errors_at
from sktd._linear.arguments import input_position, whole_number
from sktd._typing import Array
from sktd.metrics import CostProfile, delay_cost_profile
from sktd.plotting._panels import ALONE, FAINT, HEADROOM, THICK, THIN, Display, matplotlib
from sktd.plotting._text import Entries, Names, label_x, label_y, legend, title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ELSEWHERE = {"periodic_input", "rival_delay"}  # Doubts about delays far from the fitted one.
_N_AROUND, _N_THROUGHOUT = 32, 201  # Delays on the grid: for one basin, and for the whole range.
_CLEARLY_WORSE = 1.2  # Times the fit's error: J_0's minimum then lies outside the fit's valley.


@dataclass(kw_only=True, eq=False, repr=False)
class DelayCostDisplay(Display):
    """The fit's error over the delay, with the filters' costs and the path of the solver.

    Build it with `from_estimator`. The orange curve is the error of the best model at each delay,
    which the fit minimises. The filters' costs and their mean J_0 only guide the search. They
    leave the plant's first state free, so on a step test they may be least at a wrong delay; they
    are then drawn faintly. A star marks a delay at which the solver switched from one filter to
    another. After a scan the path is short, since it starts next to the minimum.

    Under a load that drifts, and for an unstable plant, the fit minimises the error of a forecast
    one row ahead. The orange curve is then that error, and stands alone: the filters' costs are of
    a simulation, which says little about such a plant.

    Attributes
    ----------
    profile : sktd.metrics.CostProfile
        The grid and the costs.
    refit_delays, refit_errors : ndarray of shape (n_delays,)
        Some delays, the fitted one among them, and the error in percent of a fit with each.
    path : record array or None
        This input's rows of the estimator's `path_`, if it has one.
    delay : float
        The fitted delay.
    figure_ : matplotlib Figure
        The figure.
    ax_ : matplotlib Axes
        The only panel.
    axes_ : ndarray of Axes, of shape (1, 1)
        The same.

    Examples
    --------
    >>> from sktd import RedundantDelayEstimator
    >>> from sktd.datasets import make_second_order
    >>> from sktd.plotting import DelayCostDisplay
    >>> X, y = make_second_order(n_samples=1000, random_state=0)
    >>> estimator = RedundantDelayEstimator(initial_delay=3, max_delay=15).fit(X, y)
    >>> display = DelayCostDisplay.from_estimator(estimator, X, y, delays=range(16))
    >>> int(display.profile.j0.argmin())
    8
    """

    __module__ = "sktd.plotting"

    profile: CostProfile
    path: Array | None
    delay: float
    input: int
    names: Names
    refits: tuple[Array, Array] | None = None
    forecasts: bool = False

    def __post_init__(self) -> None:
        self.refit_delays: Array = self.refits[0] if self.refits else np.zeros(0)
        self.refit_errors: Array = self.refits[1] if self.refits else np.zeros(0)

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        X: ArrayLike,
        y: ArrayLike,
        *,
        delays: ArrayLike | None = None,
        input: int | str = 0,
        n_refits: int = 20,
        ax: Axes | None = None,
    ) -> Self:
        """Compute the costs with `sktd.metrics.delay_cost_profile`, and draw them.

        Parameters
        ----------
        estimator : fitted estimator
            One of this package's, or a Pipeline or a search that ends in one.
        X : array-like or DataFrame of shape (n_samples, n_columns)
            The same columns as in `fit`. The path lies on J_0 only for the training rows.
        y : array-like of shape (n_samples,)
            The output, with NaN where it was not measured.
        delays : array-like of shape (n_delays,), optional
            The grid. Each point costs a fit per filter. The default surrounds the fitted delay and
            any `initial_delay`, or spans the bounds if another delay fits as well.
        input : int or str, default=0
            The input's name, or its position among the inputs.
        n_refits : int, default=20
            At how many other delays to find the best model. 0 leaves that curve out.
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        DelayCostDisplay
            The display, drawn.
        """
        estimator, X = unwrap(estimator, X)
        index = input_position(estimator._fitted.input_names, input)
        path = getattr(estimator, "path_", None)
        n_refits = whole_number("n_refits", n_refits, at_least=0)
        if delays is None:
            delays = _delays_in_view(estimator, index)
        profile, refits = delay_cost_profile(estimator, X, y, delays, input=index), None
        if n_refits:
            grid = _refit_grid(profile.delays, estimator.delays_[index], n_refits)
            refits = grid, errors_at(estimator, X, y, index, grid)
        display = cls(
            profile=profile,
            refits=refits,
            path=None if path is None else path[path["input"] == index],
            delay=float(estimator.delays_[index]),
            input=index,
            names=Names.of(estimator),
            forecasts=follows_load(estimator),
        )
        return display.plot(ax)

    def plot(self, ax: Axes | None = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. The default is a new figure.

        Returns
        -------
        DelayCostDisplay
            This display.
        """
        self._open(ax, [ALONE])
        ax, names = self.ax_, self.names
        alone = self.forecasts and len(self.refit_delays) > 0
        entries = [] if alone else self._draw_search(ax)
        limits = ax.get_xlim()
        if len(self.refit_delays):
            (line,) = ax.plot(self.refit_delays, self.refit_errors, ".-", c="tab:orange", lw=THICK)
            kind = "one row ahead" if alone else "unfiltered"
            entries.append((line, f"error of the best model, {kind}"))
        line = ax.axvline(self.delay, color="0.4", lw=THIN, ls=":")
        entries.append((line, f"fitted delay, {self.delay:.4g}"))
        if alone:  # The sensor's noise is most of this error at any delay.
            ax.margins(y=HEADROOM)
        else:
            ax.set_xlim(limits)
            ax.set_ylim(0, (1 + HEADROOM) * ax.dataLim.y1 or 1.0)  # With room for the legend.
        subject = names.inputs[self.input] + names.conditions[self.input]
        label_x([ax], f"Delay from {subject} ({names.time_unit})")
        label_y(ax, f"Error in {names.output} (%)")
        legend(ax, entries, loc="upper center", ncols=2)
        return self

    def _draw_search(self, ax: Axes) -> Entries:
        """Draw the filters' costs: with the solver's path, or faintly if they would mislead."""
        entries = self._draw_costs(ax)
        if self.forecasts or self._filters_mislead():
            for each in ax.lines[-len(self.profile.costs) - (len(self.profile.costs) > 1) :]:
                each.set_alpha(FAINT)
            remedy = "raise n_refits" if self.forecasts else "the orange curve does"
            title(ax, f"The filters' costs do not place this delay: {remedy}")
        elif self.path is not None and len(self.path):
            entries += _draw_path(ax, self.path)
        return entries

    def _filters_mislead(self) -> bool:
        """Whether J_0 prefers to the fitted delay one at which the best model is clearly worse."""
        delays, j0 = self.profile.delays, self.profile.j0
        if not (len(self.refit_delays) and delays.min() <= self.delay <= delays.max()):
            return False
        pair = delays[[j0.argmin(), abs(delays - self.delay).argmin()]]
        there, here = np.interp(pair, self.refit_delays, self.refit_errors)
        return bool(there > _CLEARLY_WORSE * here)

    def _draw_costs(self, ax: Axes) -> Entries:
        """Draw each filter's cost and, if there are several, their mean."""
        profile, unit = self.profile, self.names.frequency_unit
        order = np.argsort(profile.delays)
        delays, costs = profile.delays[order], profile.costs[:, order]
        labels = [
            f"cut-off {cutoff:.3g} {unit}" if np.isfinite(cutoff) else "no filter"
            for cutoff in profile.cutoffs
        ]
        if len(costs) == 1:
            return [(ax.plot(delays, costs[0], lw=THICK)[0], labels[0])]
        colours = matplotlib("pyplot").get_cmap("viridis")(np.arange(len(costs)) / len(costs))
        lines = [ax.plot(delays, cost, color=c, lw=THIN)[0] for cost, c in zip(costs, colours)]
        (mean,) = ax.plot(delays, profile.j0[order], color="black", lw=THICK)
        return [(lines[0], labels[0]), (lines[-1], labels[-1]), (mean, "J₀, the filters' mean")]


def _draw_path(ax: Axes, path: Array) -> Entries:
    """Draw the solver's start, its steps, and where it switched to another filter."""
    delays, j0 = path["delay"], path["j0"]
    style: dict[str, Any] = {"color": "tab:red", "zorder": 3}
    (start,) = ax.plot(delays[:1], j0[:1], "s", markerfacecolor="white", color="tab:red", zorder=4)
    entries = [(start, "start")]
    if len(path) > 1:
        entries.append((ax.plot(delays, j0, ".--", **style)[0], "solver's path"))
    switches = 1 + np.flatnonzero(np.diff(path["filter"][1:]))
    if len(switches):
        (stars,) = ax.plot(delays[switches], j0[switches], "*", markersize=12, **style)
        entries.append((stars, "switch of filter"))
    return entries


def _delays_in_view(estimator: BaseDelayEstimator, index: int) -> Array:
    """A grid over the fitted delay's basin, interval and any guess; or its bounds, if in doubt."""
    delay, status = float(estimator.delays_[index]), estimator.delay_status_[index]
    low, high = estimator._fitted.estimates.parts[index].bounds
    if status == "fixed":
        low, high = 0.0, np.inf
    elif status == "undetermined" or _ELSEWHERE & set(estimator.warning_codes_):
        return np.linspace(low, high, _N_THROUGHOUT)
    lag = 1 / estimator.bandwidth_
    # By default the lowest filter cuts off at a tenth of the bandwidth: this is one period of it.
    widest = 20 * np.pi * lag
    reach = max(np.clip(2 * delay, lag / 2, widest), 2 * np.ptp(estimator.delay_interval()[index]))
    ends = [delay - reach, delay + reach]
    if estimator.get_params()["initial_delay"] is not None and hasattr(estimator, "path_"):
        path = estimator.path_["delay"][estimator.path_["input"] == index]
        ends += [*(path - lag), *(path + lag)]
    return _grid_around(delay, max(min(ends), low), min(max(ends), high), _N_AROUND)


def _refit_grid(grid: Array, delay: float, count: int) -> Array:
    """The fitted delay, and about `count` over the grid's range, closer together near it."""
    if len(grid) > count:
        return _grid_around(delay, grid.min(), grid.max(), count)
    return np.union1d(grid, [delay])


def _grid_around(delay: float, low: float, high: float, count: int) -> Array:
    """`count` delays from `low` to `high`, spaced quadratically about `delay`, and that one."""
    ends = np.array([low, high]) - delay
    first, last = np.sign(ends) * np.sqrt(abs(ends))
    away = np.linspace(first, last, count)
    return np.union1d(np.clip(delay + away * abs(away), low, high), [delay])
