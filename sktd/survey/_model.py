"""A loop's model from the best stretches of its log, and the settings that the model bears."""

import re
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sktd._estimators.redundant import RedundantDelayEstimator
from sktd._identification.controller.oscillation import Cycle
from sktd._linear.loop import Loop
from sktd._linear.pid import PID
from sktd._logs.sources import frame_of
from sktd._results.operation import Control
from sktd._rows.places import by_times
from sktd.io._columns import distinct_labels
from sktd.survey._stretches import Stretch, find_stretches
from sktd.survey._tags import PARAMETERS, TaggedLoop
from sktd.survey._trend import STATUS, Trend
from sktd.tuning import Margins, Tuning, margins, tune
from sktd.tuning._plant import Plant
from sktd.tuning._refusals import blocker

AGGRESSIVE = 2.0  # The peak of the sensitivity.
_ROWS = 4000  # More cost time, and span a plant that changes.
_ENOUGH = 1000  # The stretches' scores together, with which a model is good enough to tune on.
_FEWEST_STRETCHES = 3
_TRIED_ALONE = 2
_SHORTEST = 30  # In ticks.


@dataclass(frozen=True)
class Model:
    """A fit, the controller that the loop has, and the one that the fit suggests."""

    estimator: RedundantDelayEstimator
    controller: PID | None
    doubts: tuple[str, ...] = ()  # the fit's warnings, with the log's times for its rows

    @property
    def is_usable(self) -> bool:
        """Whether the fit's numbers may be used at all."""
        return self.estimator.verdict_ != "unusable"

    @property
    def shows_plant(self) -> bool:
        """Whether the gain and the delay are known. A valve that hardly slips hides both."""
        return self.is_usable and "undetermined_gain" not in self.estimator.warning_codes_

    @property
    def is_stuck(self) -> bool:
        """Whether the controller's output ramps with no answer from the plant."""
        return "stuck_valve" in self.estimator.warning_codes_

    @property
    def cycles_as_if_sticky(self) -> bool:
        """Whether the shape of a cycle shows a valve that sticks."""
        return "limit_cycle" in self.estimator.warning_codes_

    @property
    def is_checked(self) -> bool:
        """Whether the model has allowed the valve and the tuning to be judged."""
        return bool(self.band or (self.current and self.bears_settings))

    @property
    def band(self) -> float:
        """How far the command must go back before the valve follows."""
        valve = self.estimator.actuators_[0]
        return getattr(valve, "band", getattr(valve, "width", 0.0))

    @property
    def has_integral_action(self) -> bool:
        """Whether the present settings are known, and have a finite integral time."""
        return bool(self.controller and np.isfinite(self.controller.integral_time))

    @property
    def bears_settings(self) -> bool:
        """Whether the model and the valve are good enough to change the tuning by."""
        return blocker(self.plant) is None and not self.band

    @cached_property
    def plant(self) -> Plant:
        """The fit as the tuning sees it."""
        return Plant.of(self.estimator, None, None)

    @cached_property
    def current(self) -> Margins | None:
        """The margins of the present settings."""
        if self.controller is None or not self.is_usable or self.band:
            return None
        found = margins(self.estimator, self.controller)
        # A model that is in doubt may bear out a loop that rings, but cannot clear one.
        return found if self.bears_settings or found.max_sensitivity > AGGRESSIVE else None

    @property
    def max_sensitivity(self) -> float | None:
        """The peak of the sensitivity with the present settings."""
        return self.current.max_sensitivity if self.current else None

    @cached_property
    def tuning(self) -> Tuning | None:
        """What `tune` proposes with its defaults."""
        if not self.bears_settings:
            return None
        try:
            return tune(_with_controller(self.estimator, self.controller))
        except ValueError:
            return None

    @cached_property
    def slowness(self) -> tuple[float, float] | None:
        """The present error after a load, and time of response, over those of the best PI."""
        if not (self.current and self.controller and self.has_integral_action):
            return None
        model = self.plant.models[0]
        try:
            best = tune(model)
        except ValueError:
            return None
        now, fastest = (
            Loop(model.num, model.den, model.delay, pid).crossovers[0]
            for pid in (self.controller, best.pid)
        )
        return self.current.load_iae / best.margins.load_iae, float(fastest / now)


def for_the_survey(message: str) -> str:
    """A fit's message without the sentences that name parameters which `loops` does not take."""
    names = set(RedundantDelayEstimator().get_params()) - {"n_poles", "integrator"}
    options = {f"{name}=" for name in names} | {name for name in names if "_" in name}
    first, *rest = re.split(r"(?<=\.) (?=[A-Z])", message)
    return " ".join([first, *(text for text in rest if not any(x in text for x in options))])


def _with_controller(
    estimator: RedundantDelayEstimator, pid: PID | None
) -> RedundantDelayEstimator:
    """The fit, with the settings that the user gave in place of those that the log shows."""
    if pid is None or pid is estimator.controller_:
        return estimator
    fitted, other = estimator._fitted, copy(estimator)
    control = Control(pid, 0, 1.0, fitted.operation.step)
    other._store(replace(fitted, operation=replace(fitted.operation, control=control)))
    return other


def best_ticks(trend: Trend, cycle: Cycle | None) -> list[slice]:
    """What to fit, the best first: all of a short log, and of a long one the best stretches."""
    whole = sorted(trend.pieces(trend.can_show_plant), key=lambda ticks: ticks.start - ticks.stop)
    if len(trend) <= _ROWS:
        return [ticks for ticks in whole if ticks.stop - ticks.start >= _SHORTEST]
    # With no moves there may still be a controller to see, and a valve that sticks.
    latest = [Stretch(slice(max(t.start, t.stop - _ROWS // 2), t.stop), 0.0) for t in whole[:1]]
    wanted = find_stretches(trend) or latest
    if cycle and cycle.ticks.stop - cycle.ticks.start < _ROWS:
        wanted.insert(0, Stretch(cycle.ticks, 0.0))
    chosen: list[slice] = []
    taken, total = np.zeros(len(trend), dtype=bool), 0.0
    for ticks, score in wanted:
        if len(chosen) >= _FEWEST_STRETCHES and (total >= _ENOUGH or taken.sum() >= _ROWS):
            break
        if ticks.stop - ticks.start >= _SHORTEST and not taken[ticks].any():
            chosen.append(ticks)
            taken[ticks], total = True, total + score
    return chosen


def sticky_model(loop: TaggedLoop, trend: Trend, stretches: list[slice]) -> Model | None:
    """The fit to one stretch alone, if it shows a valve that sticks.

    Friction changes from day to day, and no one valve may then explain the stretches together.
    """
    for ticks in stretches[:_TRIED_ALONE] if len(stretches) > 1 else ():
        with suppress(ValueError):
            if (model := fit_model(loop, trend, [ticks])).band:
                return model
    return None


def fit_model(loop: TaggedLoop, trend: Trend, stretches: list[slice]) -> Model:
    """Fit the stretches together, with the form and the actuator that the data choose."""
    import pandas as pd

    spans = sorted((trend.rows[ticks.start], trend.rows[ticks.stop - 1] + 1) for ticks in stretches)
    rows = np.concatenate([np.arange(*span) for span in spans])
    stretch = np.repeat(np.arange(len(spans)), np.diff(spans).ravel())
    table = replace(trend.table.take(rows), labels=stretch)
    table.others.pop(STATUS, None)
    if "mode_column" in table.others:  # As the signals have borne it out.
        ticks = np.searchsorted(trend.rows, rows, side="right") - 1
        table.others["mode_column"] = 1.0 * ~trend.manual[ticks]
    others = [loop.tags[role] for role, name in PARAMETERS.items() if name in table.others]
    X = frame_of(table, distinct_labels(["time", *table.names, *others, "stretch"], []))
    y = pd.Series(trend.y[rows], name=loop.tags["pv"])
    named = dict(zip([*table.others, "record_column"], X.columns[2:]))
    form: dict[str, Any] = dict(loop.form)
    estimator = RedundantDelayEstimator(**form | named).fit(X, y)
    doubts = tuple(
        for_the_survey(by_times(each.message, lambda row: trend.time_text(rows[row])))
        for each in estimator.diagnostics_
        if each.severity != "note"
    )
    return Model(estimator, loop.controller or estimator.controller_, doubts)
