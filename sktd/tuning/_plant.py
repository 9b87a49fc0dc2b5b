"""What there is to tune for: a model, or one input of a fit with all that its log showed."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from sktd._diagnostic import Diagnostic
from sktd._estimators.base import input_position
from sktd._estimators.inspection import unwrap
from sktd._linear.actuators import Actuator
from sktd._linear.arguments import duration
from sktd._linear.model import DelayedTransferFunction
from sktd._linear.pid import PID
from sktd._results.draws import draw_models
from sktd._results.fitted import Fitted
from sktd._results.migrations import mean_step
from sktd._results.operation import Operation

N_DRAWS = 128
_FLATTEST = 0.1  # Of the steepest slope. A flatter stretch is a valve at its end.
_CURVE_PIECES = 6  # Over each, a curve's slope is taken, which evens out its estimate's ripples.


@dataclass(frozen=True)
class Plant:
    """A model and the controller's period; for a fit, also the fit and the input's position."""

    bare: DelayedTransferFunction
    scan: float
    fitted: Fitted | None = field(default=None, repr=False)
    index: int = 0
    is_transformed: bool = False  # Whether a Pipeline's steps came before the fit.

    @classmethod
    def of(cls, plant: Any, input: int | str | None, scan_time: Any) -> "Plant":
        """From what the public functions take."""
        scan = None if scan_time is None else duration("scan_time", scan_time)
        if isinstance(plant, DelayedTransferFunction):
            if input not in (None, 0):
                raise ValueError(f"A model has only one input, so name none; got {input!r}.")
            return cls(plant, scan or 0.0)
        if not hasattr(plant, "fit"):
            raise TypeError(
                "plant must be a fitted estimator or a DelayedTransferFunction; got "
                f"{type(plant).__name__}."
            )
        estimator = unwrap(plant)[0]
        fitted, control = estimator._fitted, estimator._fitted.operation.control
        if input is None and control is None and len(fitted.input_names) > 1:
            raise ValueError(f"The fit has the inputs {fitted.input_names}. Name one with input=.")
        index = (
            (control.input if control else 0) if input is None else input_position(estimator, input)
        )
        if scan is None:
            scan = fitted.operation.step or mean_step(fitted)
            scan = max(scan, control.scan) if control and control.input == index else scan
        return cls(estimator.models_[index], scan, fitted, index, _has_transformers(plant))

    @property
    def operation(self) -> Operation:
        """How the log was run. It is empty for a bare model."""
        return self.fitted.operation if self.fitted else Operation()

    @property
    def controller(self) -> PID | None:
        """The one that drives this input now."""
        control = self.operation.control
        return control.pid if control and control.input == self.index else None

    @property
    def actuator(self) -> Actuator | None:
        """What was fitted before the model."""
        return self.fitted.predictor.plant.actuators.get(self.index) if self.fitted else None

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The fit's, without those of other inputs."""
        if self.fitted is None:
            return []
        own = None, self.fitted.input_names[self.index]
        return [each for each in self.fitted.diagnostics if each.input in own]

    @property
    def time_unit(self) -> str:
        """The log's, or "" if it does not say."""
        return self.fitted.quality.time_unit if self.fitted else ""

    @property
    def input_range(self) -> tuple[float, float] | None:
        """What the log covered."""
        return self.operation.input_ranges[self.index] if self.operation.input_ranges else None

    @cached_property
    def models(self) -> list[DelayedTransferFunction]:
        """The model as the controller meets it, at each end of the range that the log covered."""
        return self._over_range(self.bare)

    @cached_property
    def draws(self) -> list[list[DelayedTransferFunction]] | None:
        """The same for each plausible model. None if the fit leaves them undetermined."""
        if self.fitted is None:
            return []
        drawn = draw_models(self.fitted.estimates, self.index, N_DRAWS, np.random.default_rng(0))
        return [self._over_range(model) for model in drawn] if drawn else None

    def _over_range(self, model: DelayedTransferFunction) -> list[DelayedTransferFunction]:
        found = []
        for faster, scales in self._flows:
            powers = (faster if scales == "all" else 1.0) ** np.arange(len(model.den))
            num, den = model.num * powers[-len(model.num) :], model.den * powers
            delay = model.delay / faster + self.scan / 2
            found += [
                replace(model, num=slope * num, den=den, delay=delay) for slope in self._slopes
            ]
        return found

    @cached_property
    def _flows(self) -> list[tuple[float, str | None]]:
        """The least and the greatest flow over the reference, and what follows it."""
        plant, ends = self.fitted and self.fitted.predictor.plant, self.operation.flow_range
        if not (plant and ends and self.index in plant.flow_scales):
            return [(1.0, None)]
        return [(flow / plant.reference_flow, plant.flow_scales[self.index]) for flow in ends]

    @cached_property
    def _slopes(self) -> list[float]:
        """A curve's steepest slope and its flattest, at which a slow plant's loop may swing."""
        curve: Any = self.actuator
        if curve is None or curve.kind != "curve":
            return [1.0]
        low, high = self.input_range or curve.inputs[[0, -1]]
        points = np.linspace(low, high, _CURVE_PIECES + 1)
        slopes = np.diff(curve.apply(points)) / np.diff(points)
        steepest = float(slopes.max()) or 1.0
        return [steepest, max(float(slopes.min()), _FLATTEST * steepest)]


def _has_transformers(estimator: Any) -> bool:
    if isinstance(estimator, Pipeline):
        before = [step for _, step in estimator.steps[:-1] if step not in (None, "passthrough")]
        return bool(before) or _has_transformers(estimator[-1])
    if isinstance(estimator, FrozenEstimator):
        return _has_transformers(estimator.estimator)
    return hasattr(estimator, "best_estimator_") and _has_transformers(estimator.best_estimator_)


def rank_at(confidence: float, count: int) -> int:
    """Which of so many draws, from the worst on, leaves the share `confidence` of all as good."""
    return int(np.clip((1 - confidence) * (count + 1) - 1, 0, count - 1))
