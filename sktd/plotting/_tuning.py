"""The present and the proposed loop, after a step of the set-point and of a load."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Self

import numpy as np

from sktd._linear.loop import Loop
from sktd._linear.loop_response import response_time, step_responses
from sktd._linear.pid import PID
from sktd._typing import Array
from sktd.plotting._panels import MAIN, N_POINTS, THIN, Display, Panels, fill_band
from sktd.plotting._text import label_x, label_y, legend, title
from sktd.tuning import Tuning, simulate_loop, tune

_COLOURS = {"present": "tab:orange", "proposed": "tab:blue"}


class TuningDisplay(Display):
    """The output and the input after a unit step of the set-point, and of a load at the input.

    Build it with `from_estimator` or `from_tuning`. The loop is linear. A band holds 90% of the
    fit's plausible models that the settings keep stable. If the log's set-point moved, dots show
    its own answer to a step, with two standard errors.

    Attributes
    ----------
    tuning : sktd.tuning.Tuning
        What is drawn.
    t : ndarray of shape (n_points,)
        The times.
    responses, bands : dict
        For "proposed", and "present" if there is a controller: an array by panel row, panel column
        and time. A band has its lower and upper edge first, and is None for a bare model.
    logged : ndarray of shape (3, n_times) or None
        The times of those dots, their values and their standard errors.
    figure_ : matplotlib Figure
        The figure.
    ax_ : matplotlib Axes
        The first panel.
    axes_ : ndarray of Axes, of shape (2, 2)
        All panels.

    Examples
    --------
    >>> from sktd import DelayedTransferFunction
    >>> from sktd.plotting import TuningDisplay
    >>> display = TuningDisplay.from_estimator(DelayedTransferFunction([2], [30, 1], 10))
    >>> round(float(display.responses["proposed"][0, 0, -1]), 1)
    1.0
    """

    __module__ = "sktd.plotting"

    def __init__(self, *, tuning: Tuning) -> None:
        self.tuning = tuning
        self.t, self.responses = loop_responses(tuning)
        self.logged = _logged_answer(tuning, self.t)
        self.bands: dict[str, Array | None] = {}
        for name, pid in _controllers(tuning).items():
            models = [ends[0] for ends in (tuning._plant.draws or [])[:64]]
            stable = [m for m in models if Loop(m.num, m.den, m.delay, pid).stable]
            each = [_responses(model, pid, self.t) for model in stable]
            has_band = 2 * len(stable) > len(models)
            self.bands[name] = np.quantile(each, [0.05, 0.95], axis=0) if has_band else None

    @classmethod
    def from_estimator(cls, estimator: Any, *, ax: Panels | None = None, **options: Any) -> Self:
        """Tune, and draw the result.

        Parameters
        ----------
        estimator : fitted estimator or DelayedTransferFunction
            The plant.
        ax
            As in `plot`.
        **options
            For `sktd.tuning.tune`.

        Returns
        -------
        TuningDisplay
            The display, drawn.
        """
        return cls.from_tuning(tune(estimator, **options), ax=ax)

    @classmethod
    def from_tuning(cls, tuning: Tuning, *, ax: Panels | None = None) -> Self:
        """Draw what `sktd.tuning.tune` gave.

        Parameters
        ----------
        tuning : Tuning
            The result.
        ax
            As in `plot`.

        Returns
        -------
        TuningDisplay
            The display, drawn.
        """
        if not isinstance(tuning, Tuning):
            raise TypeError(
                f"tuning must be what tune returns, not {type(tuning).__name__}. Use "
                "from_estimator."
            )
        return cls(tuning=tuning).plot(ax)

    def plot(self, ax: Panels | None = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes or array-like of Axes, optional
            One Axes, which is divided, or one for each panel. The default is a new figure.

        Returns
        -------
        TuningDisplay
            This display.
        """
        axes, plant = self._open(ax, [MAIN, MAIN], 2, share_x=True), self.tuning._plant
        margins, entries = {"present": self.tuning.current, "proposed": self.tuning.margins}, []
        for name, curves in self.responses.items():
            for at, panel in np.ndenumerate(axes):
                (line,) = panel.plot(self.t, curves[at], color=_COLOURS[name])
                if (band := self.bands[name]) is not None:
                    fill_band(line, self.t, *band[:, *at])
            if loop := margins[name]:
                peak = f"Ms {loop.max_sensitivity:.2f}" if loop.stable else "unstable"
                entries.append((self.ax_.lines[-1], f"{name}, {peak}"))
        if self.logged is not None:
            times, values, stds = self.logged
            dots = self.ax_.errorbar(times, values, 2 * stds, fmt="o", color="black", ms=3, lw=THIN)
            entries.append((dots.lines[0], "the log"))
        legend(self.ax_, entries, loc="lower right")
        names = "output", "input"
        if fitted := plant.fitted:
            names = fitted.quality.output_name, fitted.input_names[plant.index]
        unit = f" ({plant.time_unit})" if plant.time_unit else ""
        for column, row, text, name in zip(axes.T, axes, ("set-point", "load"), names):
            title(column[0], f"A unit step of the {text}")
            label_x(column, f"Time{unit}")
            label_y(row[0], name)
        return self._close()


def _controllers(tuning: Tuning) -> dict[str, PID]:
    """The present controller, if it is known, and the proposed one."""
    both = {"present": tuning.current_pid, "proposed": tuning.pid}
    return {name: pid for name, pid in both.items() if pid}


def _logged_answer(tuning: Tuning, t: Array) -> Array | None:
    """The log's answer to a unit step of the set-point, at those of its times that are drawn."""
    control = tuning._plant.control
    if control is None or control.replay is None:
        return None
    plant, replay = tuning._plant, control.replay
    fitted = replace(plant.bare, delay=plant.bare.delay + control.scan / 2)
    values = np.interp(replay.times, t, _responses(fitted, control.pid, t)[0, 0]) + replay.errors
    return np.array([replay.times, values, replay.stds])[:, replay.times <= t[-1]]


def _responses(model: Any, pid: PID, t: Array) -> Array:
    """A loop's step responses: by output and input, then by set-point and load, then by time."""
    if Loop(model.num, model.den, model.delay, pid).stable:
        horizon = t[1] * len(t)
        each = [step_responses(model, pid, horizon, len(t), load=x)[1:] for x in (False, True)]
    else:
        each = [simulate_loop(model, pid, t, *steps, scan_time=t[1]) for steps in ((1, 0), (0, 1))]
    return np.swapaxes(each, 0, 1)


def loop_responses(tuning: Tuning) -> tuple[Array, dict[str, Array]]:
    """Times that show both loops, and each one's `_responses`. An unstable one is cut off."""
    model, pids = tuning._plant.models[0], _controllers(tuning)
    times = [response_time(Loop(model.num, model.den, model.delay, x)) for x in pids.values()]
    proposed = times[-1]
    t = np.arange(N_POINTS) * np.clip(8 * max(times), 12 * proposed, 40 * proposed) / N_POINTS
    found = {name: _responses(model, pid, t) for name, pid in pids.items()}
    if tuning.current and not tuning.current.stable:
        reach = 5 * np.abs(found["proposed"]).max(axis=2, keepdims=True)
        found["present"] = np.clip(np.nan_to_num(found["present"]), -reach, reach)
    return t, found
