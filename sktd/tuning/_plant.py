"""What there is to tune for: a model, or one input of a fit with all that its log showed."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sktd._diagnostic import Diagnostic
from sktd._estimators.inspection import peeled, unwrap
from sktd._identification.inference.uncertainty import SIGNIFICANT
from sktd._linear.actuators import Actuator, curve_slopes
from sktd._linear.arguments import duration, input_position
from sktd._linear.model import DelayedTransferFunction
from sktd._linear.pid import PID
from sktd._linear.rounding import TINY
from sktd._results.draws import draw_models
from sktd._results.fitted import Fitted
from sktd._results.migrations import mean_step
from sktd._results.operation import Control, Operation
from sktd._times import SECONDS
from sktd.io._units import stated_time_unit

N_DRAWS = 128
_FLATTEST = 0.1  # Of the steepest slope. A flatter stretch is a valve at its end.


@dataclass(frozen=True)
class Plant:
    """A model and the controller's period; for a fit, also the fit and the input's position."""

    bare: DelayedTransferFunction
    scan: float
    fitted: Fitted | None = field(default=None, repr=False)
    index: int = 0
    is_transformed: bool = False  # Whether a Pipeline's steps came before the fit.
    lag: float = 0.0  # Of a filter in the controller, if it is to count as part of the plant.

    @classmethod
    def of(cls, plant: Any, input: int | str | None, scan_time: Any) -> "Plant":
        """The plant that `tune` and the other public functions are given, checked."""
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
        estimator, is_transformed = unwrap(plant)[0], bool(peeled(plant)[0])
        fitted, control = estimator._fitted, estimator._fitted.operation.control
        if input is None and control is None and len(fitted.input_names) > 1:
            raise ValueError(f"The fit has the inputs {fitted.input_names}. Name one with input=.")
        driven = control.input if control else 0
        index = driven if input is None else input_position(fitted.input_names, input)
        if scan is None:
            scan = fitted.operation.step or mean_step(fitted)
            scan = max(scan, control.scan) if control and control.input == index else scan
        return cls(estimator.models_[index], scan, fitted, index, is_transformed)

    @property
    def operation(self) -> Operation:
        """How the log was run. It is empty for a bare model."""
        return self.fitted.operation if self.fitted else Operation()

    @property
    def control(self) -> Control | None:
        """What the log shows of a controller on this input."""
        control = self.operation.control
        return control if control and control.input == self.index else None

    @property
    def controller(self) -> PID | None:
        """That controller's settings."""
        return self.control.pid if self.control else None

    @property
    def actuator(self) -> Actuator | None:
        """The fitted actuator between this input and the model, if there is one."""
        return self.fitted.predictor.plant.actuators.get(self.index) if self.fitted else None

    @property
    def diagnostics(self) -> list[Diagnostic]:
        """The fit's diagnostics, without those about other inputs."""
        if self.fitted is None:
            return []
        about = None, self.fitted.input_names[self.index]
        return [each for each in self.fitted.diagnostics if each.input in about]

    @property
    def time_unit(self) -> str:
        """The log's unit of time, or else that in its time column's name; "" if it names none."""
        if self.fitted is None:
            return ""
        stated = None if self.is_transformed else stated_time_unit(self.fitted.time_name or "", [])
        return self.fitted.quality.time_unit or (stated if stated in SECONDS else None) or ""

    @property
    def seconds(self) -> float:
        """The length of that unit. A log that names none is taken to count seconds."""
        return SECONDS.get(self.time_unit, 1.0)

    @property
    def input_range(self) -> tuple[float, float] | None:
        """The range of this input in the log, if that is known."""
        return self.operation.input_ranges[self.index] if self.operation.input_ranges else None

    @cached_property
    def models(self) -> list[DelayedTransferFunction]:
        """The model as the controller meets it, at each end of the range that the log covered."""
        return self._over_range(self.bare)

    @cached_property
    def rivals(self) -> list[DelayedTransferFunction]:
        """`models` for each other form that fits about as well, in one list."""
        forms = self.fitted.estimates.parts[self.index].rivals if self.fitted else ()
        return [model for form in forms for model in self._over_range(form)]

    @property
    def may_be_far_steeper(self) -> bool:
        """Whether a form that fits about as well has over twice the gain where a loop acts."""
        omega = np.array([0.5 / (self.bare.delay + self.scan + TINY)])
        ours, theirs = (
            max((abs(model.frequency_response(omega)[0]) for model in models), default=0.0)
            for models in (self.models, self.rivals)
        )
        return bool(theirs > 2 * ours)

    @cached_property
    def draws(self) -> list[list[DelayedTransferFunction]] | None:
        """`models` for each of the fit's plausible models; None if it leaves them undetermined."""
        if self.fitted is None:
            return []
        drawn = draw_models(self.fitted.estimates, self.index, N_DRAWS, np.random.default_rng(0))
        return [self._over_range(model) for model in drawn] if drawn else None

    def beside(self, index: int) -> tuple[DelayedTransferFunction, DelayedTransferFunction]:
        """This input's model and another's, which has no gain unless the log shows that to half."""
        assert self.fitted is not None
        load = self.fitted.predictor.plant.models[index]
        estimates = self.fitted.estimates
        is_shown = (
            estimates.parts[index].evidence >= SIGNIFICANT and estimates.gain_reach(index) < 0.5
        )
        own = replace(self.bare, delay=self.bare.delay + self.scan / 2)
        return own, replace(load, num=load.num * is_shown)

    def _over_range(self, model: DelayedTransferFunction) -> list[DelayedTransferFunction]:
        """A model at each extreme of the flow and of a curve's slope, delayed by half a scan."""
        plant, flows = self.fitted and self.fitted.predictor.plant, self.operation.flow_range
        at_flows = [model]
        if plant and flows and self.index in plant.flow_scales:
            at_flows = [plant.model_at(self.index, model, flow) for flow in flows]
        lag = [self.lag, 1.0] if self.lag else [1.0]
        return [
            DelayedTransferFunction(
                slope * each.num, np.convolve(each.den, lag), each.delay + self.scan / 2
            )
            for each in at_flows
            for slope in self._slopes
        ]

    @cached_property
    def _slopes(self) -> list[float]:
        """A curve's steepest slope and its flattest, at which a slow plant's loop may swing."""
        curve: Any = self.actuator
        if curve is None or curve.kind != "curve":
            return [1.0]
        slopes = curve_slopes(curve, *(self.input_range or curve.inputs[[0, -1]]))
        steepest = float(slopes.max()) or 1.0
        return [steepest, max(float(slopes.min()), _FLATTEST * steepest)]


def rank_at(confidence: float, count: int) -> int:
    """The index among `count` draws, worst first, from which the share `confidence` is no worse."""
    return int(np.clip((1 - confidence) * (count + 1) - 1, 0, count - 1))
