"""What reaches the plant, against the logged input."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from sktd._estimators.inspection import unwrap
from sktd._estimators.validation import time_name
from sktd._linear.actuators import Actuator, Backlash, Curve, Limits, RateLimit, Stiction, driven
from sktd._linear.arguments import CONFIDENCE, input_position
from sktd._linear.held_input import HeldInput
from sktd._linear.rounding import SAME_TIME
from sktd._results.actuators import actuator_lines, is_seen
from sktd._results.history import Predictor
from sktd._rows.runs import Run, require_inputs
from sktd._typing import Array
from sktd.plotting._panels import (
    ALONE,
    HEADROOM,
    LOGGED,
    N_POINTS,
    THIN,
    Display,
    Panels,
    fill_band,
)
from sktd.plotting._text import Entries, Names, band_label, label_x, label_y, legend, note, title
from sktd.plotting._time_axis import TimeAxis

_FASTEST = 20.0  # The logarithm of a factor on a rate: beyond it, the path no longer changes.


class Passage(NamedTuple):
    """The logged input, what reaches the plant, and the lower and upper edge of its band.

    With `times` they are drawn over time, and otherwise against the logged input.
    """

    logged: Array
    reached: Array
    band: Array
    times: Array | None = None


@dataclass(kw_only=True, eq=False, repr=False)
class ActuatorDisplay(Display):
    """What reaches the plant against the logged input, for each input that has an `actuator`.

    Build it with `from_estimator`. The curve spans the range of the input in X. Backlash is a
    loop, whose lower side is for a rising input. A rate limit and a sticky valve have no static
    curve, so both signals are drawn over time, with a mark at each slip. The band holds at each
    point on its own. An actuator that the data do not show is dashed, with a note.

    Attributes
    ----------
    actuators : list of Limits, Backlash, Curve, RateLimit or Stiction
        One for each panel.
    logged, reached : list of ndarray of shape (n_points,)
        For each panel, the logged input and what reaches the plant. NaN separates the two sides
        of a loop, and the segments of a log.
    bands : list of ndarray of shape (2, n_points) or None
        For each panel, the lower and the upper edge; None if the data do not show the actuator.
    slips : list of ndarray
        For each panel, the positions in `reached` at which a sticky valve has just slipped.
    figure_ : matplotlib Figure
        The figure.
    ax_ : matplotlib Axes
        The first panel.
    axes_ : ndarray of Axes, of shape (1, n_actuators)
        All panels.

    Examples
    --------
    >>> import numpy as np
    >>> from sktd import DelayedTransferFunction, RedundantDelayEstimator
    >>> from sktd.plotting import ActuatorDisplay
    >>> rng = np.random.default_rng(0)
    >>> t, u = np.arange(600.0), rng.uniform(0, 100, 20).repeat(30)
    >>> y = DelayedTransferFunction([2], [8, 1], 5).simulate(t, np.minimum(u, 70))
    >>> X, y = np.column_stack([t, u]), y + rng.normal(size=600)
    >>> estimator = RedundantDelayEstimator(n_poles=1, actuator="limits").fit(X, y)
    >>> round(ActuatorDisplay.from_estimator(estimator, X).reached[0].max())
    70
    """

    __module__ = "sktd.plotting"

    actuators: list[Actuator]
    passages: list[Passage]
    confidence: float
    inputs: list[int]
    names: Names
    time_axis: TimeAxis

    def __post_init__(self) -> None:
        pairs = list(zip(self.actuators, self.passages))
        self.logged = [passage.logged for passage in self.passages]
        self.reached = [passage.reached for passage in self.passages]
        self.bands = [passage.band if is_seen(actuator) else None for actuator, passage in pairs]
        self.slips = [_slips(*pair) for pair in pairs]

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        X: ArrayLike,
        *,
        input: int | str | None = None,
        confidence: float = CONFIDENCE,
        ax: Panels | None = None,
        name: str | None = None,
    ) -> Self:
        """Pass the logged inputs through the fitted actuators, and draw the result.

        Parameters
        ----------
        estimator : fitted estimator
            One of this package's with an `actuator`, or a Pipeline or a search that ends in one.
        X : array-like or DataFrame of shape (n_samples, n_columns)
            The same columns as in `fit`. To see a part closely, zoom in: rows from mid-record
            start with the actuator where its command is.
        input : int or str, optional
            One input's name, or its position among the inputs. The default draws all that have
            an actuator.
        confidence : float, default=0.95
            The band's level.
        ax, name
            As in `plot`.

        Returns
        -------
        ActuatorDisplay
            The display, drawn.
        """
        estimator, X = unwrap(estimator, X)
        table, fitted = estimator._read(X), estimator._fitted
        plant, runs = fitted.predictor.plant, fitted.predictor.runs(table)
        names = fitted.input_names
        inputs = sorted(plant.actuators) if input is None else [input_position(names, input)]
        if not inputs or inputs[0] not in plant.actuators:
            subject = f"The input {names[inputs[0]]!r}" if inputs else "This fit"
            raise ValueError(
                f'{subject} has no actuator to draw. Fit with actuator="limits", "backlash", '
                '"curve", "rate", "stiction" or "auto".'
            )
        reach = fitted.estimates.quantile(confidence)
        levels, passages = fitted.predictor.levels(runs), []
        for k in inputs:
            starts = list(zip(runs, levels[:, k].tolist()))
            for run, level in starts:
                require_inputs(np.array([level]), run, [names[k]])
            actuator, u = plant.actuators[k], np.append(table.inputs[k], levels[:, k])
            if isinstance(actuator, RateLimit | Stiction):
                actuators = _variants(actuator, reach)
                parts = [_over_time(fitted.predictor, *each, k, actuators) for each in starts]
            else:
                parts = _sweeps(actuator, np.linspace(np.nanmin(u), np.nanmax(u), N_POINTS), reach)
            passages.append(_joined(parts))
        display = cls(
            actuators=[plant.actuators[k] for k in inputs],
            passages=passages,
            confidence=confidence,
            inputs=inputs,
            names=Names.of(estimator),
            time_axis=TimeAxis.of(table, time_name(X, table)),
        )
        return display.plot(ax, name=name)

    def plot(self, ax: Panels | None = None, *, name: str | None = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes or array-like of Axes, optional
            One Axes, which is divided, or one for each panel. The default is a new figure.
        name : str, optional
            The model's name in the legend.

        Returns
        -------
        ActuatorDisplay
            This display.
        """
        for k, panel in enumerate(self._open(ax, [ALONE], len(self.inputs))[0]):
            column, band = self.names.inputs[self.inputs[k]], self.bands[k]
            times = self.passages[k].times
            x = self.logged[k] if times is None else self.time_axis.positions(times)
            (logged,) = panel.plot(x, self.logged[k], color=LOGGED, lw=THIN)
            (line,) = panel.plot(x, self.reached[k], ls="--" if band is None else "-")
            label = "reaches the plant" if name is None else str(name)
            entries: Entries = [(logged, "logged"), (line, label)]
            if len(slips := self.slips[k]):
                (marks,) = panel.plot(x[slips], self.reached[k][slips], "o", color="C3", ms=3)
                entries.append((marks, "slips"))
            if band is None:
                note(panel, "The data do not show this actuator.\nThe fit is linear.")
            else:
                entries.append((fill_band(line, x, *band), band_label(self.confidence)))
            legend(panel, entries, loc="upper left", ncols=1 if times is None else 4)
            title(panel, self._title(self.actuators[k]))
            if times is None:
                label_x([panel], f"{column}, logged")
                label_y(panel, f"{column} at the plant")
                continue
            label_y(panel, column)
            panel.margins(y=HEADROOM)
            self.time_axis.annotate([panel])
        return self._close()

    def _title(self, actuator: Actuator) -> str:
        """A panel's title: the actuator's sizes, or else its kind."""
        if isinstance(actuator, Curve) or not is_seen(actuator):
            return f"Actuator: {actuator.kind}"
        lines = actuator_lines(actuator, "s" * (self.names.time_unit == "s"))
        return "\n".join(f"{label.capitalize()} {text}" for label, text in lines)


def _deviations(std: float, reach: float) -> Array:
    """0, and `reach` standard errors down and up. All are 0 if the standard error is infinite."""
    return np.array([0.0, -1.0, 1.0]) * (reach * std if np.isfinite(std) else 0.0)


def _sweeps(actuator: Limits | Backlash | Curve, u: Array, reach: float) -> list[Passage]:
    """An actuator's characteristic over the rising inputs `u`, within `reach` standard errors.

    Backlash has two branches: for a rising input, and for a falling one.
    """
    if isinstance(actuator, Limits):
        u = np.union1d(u, np.clip([actuator.low, actuator.high], u[0], u[-1]))
        low = actuator.low + _deviations(actuator.low_std, reach)
        high = actuator.high + _deviations(actuator.high_std, reach)
        branches = [np.clip(u, low[:, None], high[:, None])]
    elif isinstance(actuator, Backlash):
        widths = actuator.width + _deviations(actuator.width_std, reach)
        half = np.clip(widths, 0.0, np.ptp(u))[:, None] / 2
        branches = [np.maximum(u - half, u[0] + half), np.minimum(u + half, u[-1] - half)]
    else:
        stds = np.interp(u, actuator.inputs, actuator.outputs_std, np.nan, np.nan)
        v, half = actuator.apply(u), reach * np.where(np.isfinite(stds), stds, np.nan)
        branches = [np.array([v, v - half, v + half])]
    return [Passage(u, curves[0], _envelope(curves)) for curves in branches]


def _variants(actuator: RateLimit | Stiction, reach: float) -> list[Actuator]:
    """The actuator, and then copies whose parameters are off by `reach` standard errors."""
    if isinstance(actuator, RateLimit):
        logs = np.clip(_deviations(actuator.rate_std, reach) / actuator.rate, -_FASTEST, _FASTEST)
        return [RateLimit(actuator.rate * factor) for factor in np.exp(logs).tolist()]
    bands = np.maximum(actuator.band + _deviations(actuator.band_std, reach)[1:], 0.0)
    jumps = np.maximum(actuator.jump + _deviations(actuator.jump_std, reach)[1:], 0.0)
    return [actuator, *(Stiction(band, jump) for band in bands.tolist() for jump in jumps.tolist())]


def _over_time(
    predictor: Predictor, run: Run, level: float, index: int, actuators: list[Actuator]
) -> Passage:
    """One segment's input through the first of `actuators`, in a band that spans them all.

    It is sampled at every corner of the signals. `level` is the input before the segment.
    """
    position = predictor.position(run, index, level)
    t, u = run.inputs[index] if len(run.inputs[index][0]) else (np.zeros(1), np.array([level]))
    held = HeldInput(t, u, predictor.plant.holds[index], run.t)
    paths = [driven(each, held, position) for each in actuators]
    moves = t[held.changes]
    before = moves - SAME_TIME * run.t[-1] / len(run.t)  # So that a step is drawn upright.
    times = np.concatenate([run.t[-1:], moves, before, *(p.t[p.changes] for p in paths)])
    times = np.unique(np.clip(times, t[0], run.t[-1]))
    reached = np.array([path.at(times) for path in paths])
    return Passage(held.at(times), reached[0], _envelope(reached), float(run.origin) + times)


def _slips(actuator: Actuator, passage: Passage) -> Array:
    """The positions in a passage at which a valve jumps, rather than slides with its command."""
    least = getattr(actuator, "jump", 0.0) / 2 or np.inf
    moves, asked = np.diff(passage.reached), np.diff(passage.logged)
    slides = np.isclose(moves, asked, rtol=1e-6, atol=0)
    return 1 + np.flatnonzero((np.abs(moves) > least) & ~slides)


def _envelope(curves: Array) -> Array:
    """The least and the greatest of some curves (rows), at each point."""
    return np.array([curves.min(axis=0), curves.max(axis=0)])


def _joined(parts: list[Passage]) -> Passage:
    """Passages end to end, with a NaN between one and the next."""
    breaks = np.cumsum([len(part.logged) for part in parts])[:-1]
    logged, reached, band = (
        np.insert(np.concatenate(pieces, axis=-1), breaks, np.nan, axis=-1)
        for pieces in zip(*(part[:3] for part in parts))
    )
    if parts[0].times is None:
        return Passage(logged, reached, band)
    times = np.concatenate([part.times for part in parts if part.times is not None])
    return Passage(logged, reached, band, np.insert(times, breaks, times[breaks]))
