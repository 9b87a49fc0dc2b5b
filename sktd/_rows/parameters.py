"""The estimators' parameters, checked and in the user's units.

Each field is named after a parameter of the constructors, and states its own check.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import Field, dataclass, field, fields
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from sktd._diagnostic import Remedy, Setting
from sktd._identification.prediction_error.actuator_kinds import KINDS
from sktd._identification.selection.structure import Automatic
from sktd._linear.arguments import (
    choice,
    duration,
    flag,
    is_auto,
    number_parameter,
    optional,
    whole_number,
)
from sktd._linear.transport import FlowScales

MAX_POLES = 10
MAX_FILTER_ORDER = 30
MAX_NOISE_ORDER = 20


def _by(check: Callable[..., Any], **limits: Any) -> Any:
    """A field whose value is ``check(name, given, **limits)``."""
    return field(metadata={"check": partial(check, **limits)})


def _none_or(check: Callable[..., Any], **limits: Any) -> Any:
    """A field that is None, or else passes `check`."""
    return _by(partial(optional, check), **limits)


def _auto_or(check: Callable[..., Any], **limits: Any) -> Any:
    """A field that passes `check`, or is "auto", which becomes None."""
    return _by(lambda name, value: None if is_auto(value) else check(name, value, **limits))


def _unless_named(default: Any, check: Callable[..., Any], **limits: Any) -> Any:
    """A field for which a dict need not name every input. None is allowed if it is the default."""
    check = partial(optional, check) if default is None else check
    return field(metadata={"check": partial(check, **limits), "default": default})


def _gain(name: str, value: Any) -> float:
    """A number of either sign, which may be infinite."""
    falls = isinstance(value, float) and value == -np.inf
    return -np.inf if falls else number_parameter(name, value, infinite=True)


def _none_or_one_of(name: str, value: Any, options: tuple[str, ...]) -> Any:
    """None, or one of these words."""
    return None if value is None else choice(name, value, options, " or None")


def _is_on(name: str, value: Any) -> bool:
    """Whether `verbose`, which is a switch or a count, asks for any report."""
    return bool(value if value in (True, False) else whole_number(name, value, at_least=0))


def _flag_or_auto(name: str, value: Any) -> bool | None:
    """A switch, or None for "auto"."""
    if not (is_auto(value) or isinstance(value, bool | np.bool_)):
        raise ValueError(f'{name} must be True or False, or "auto"; got {value!r}.')
    return None if is_auto(value) else bool(value)


def _column(name: str, value: Any) -> Any:
    """A position or a name, which `read_table` checks against X."""
    return value


def _bounds_size(*gains: Any) -> bool:
    """Whether any of these bounds on a gain says more than its sign."""
    return any(isinstance(gain, Real) and 0 < abs(float(gain)) < np.inf for gain in gains)


_order = partial(whole_number, at_least=0, other=' or "auto"')


@dataclass(frozen=True)
class InputSpec:
    """The parameters that take a value for each input. An order or a switch of None is "auto"."""

    n_poles: int | None = _auto_or(_order, at_most=MAX_POLES)
    n_zeros: int | None = _auto_or(_order, at_most=MAX_POLES)
    integrator: bool | None = _by(_flag_or_auto)
    min_delay: float = _by(duration)
    max_delay: float | None = _none_or(duration, infinite=True)
    initial_delay: float | None = _none_or(duration)
    hold: str = _by(choice, options=("auto", "zoh", "foh"))
    initial_input: float | None = _none_or(number_parameter)
    unstable: bool | None = _unless_named(None, _flag_or_auto)
    real_poles: bool = _unless_named(False, flag)
    min_gain: float | None = _unless_named(None, _gain)
    max_gain: float | None = _unless_named(None, _gain)
    min_time_constant: float | None = _unless_named(None, duration)
    max_time_constant: float | None = _unless_named(None, duration, positive=True, infinite=True)
    actuator: str | None = _unless_named("auto", _none_or_one_of, options=(*KINDS, "auto"))
    flow_scales: FlowScales = _unless_named("delay", _none_or_one_of, options=("delay", "all"))

    @property
    def automatic(self) -> Automatic:
        """What is left to the data."""
        orders = self.n_poles is None, self.n_zeros is None
        switches = self.integrator is None, self.unstable is None
        return Automatic(*orders, *switches, self.actuator == "auto", self.hold == "auto")

    @property
    def gains(self) -> tuple[float, float]:
        """The least and the greatest gain."""
        low, high = self.min_gain, self.max_gain
        return -np.inf if low is None else low, np.inf if high is None else high

    @property
    def time_constants(self) -> tuple[float, float]:
        """The least and the greatest time constant."""
        return self.min_time_constant or 0.0, self.max_time_constant or np.inf

    def __post_init__(self) -> None:
        """Refuse orders and bounds that contradict one another."""
        n, m, integrator = self.n_poles, self.n_zeros, bool(self.integrator)
        if n is not None and m is not None and m > n + integrator:
            raise ValueError(
                f"n_zeros={m} must not be greater than n_poles={n}"
                f"{', plus 1 for the integrator' * integrator}: the model is proper. "
                "Lower n_zeros or raise n_poles."
            )
        delays = self.min_delay, np.inf if self.max_delay is None else self.max_delay
        bounds = {"gain": self.gains, "time_constant": self.time_constants, "delay": delays}
        for name, (least, most) in bounds.items():
            if least > most:
                raise ValueError(
                    f"min_{name}={least:g} is greater than max_{name}={most:g}. Swap the bounds."
                )
        if self.gains[0] == self.gains[1] and not 0 < abs(self.gains[0]) < np.inf:
            raise ValueError(
                f"min_gain and max_gain fix the gain at {self.gains[0]:g}, which leaves nothing "
                "to fit. Widen them, or drop the input."
            )
        if self.integrator is None and _bounds_size(*self.gains):
            raise ValueError(
                'With integrator="auto", min_gain and max_gain might bound a gain or a slope. Set '
                "integrator to True or False, or bound only the sign, with 0."
            )
        if self.initial_delay is not None and not delays[0] <= self.initial_delay <= delays[1]:
            raise ValueError(
                f"initial_delay={self.initial_delay:g} lies outside min_delay={self.min_delay:g} "
                f"and max_delay={self.max_delay}. Widen the bounds, or leave initial_delay=None to "
                "scan between them."
            )


@dataclass(frozen=True)
class Parameters:
    """Each input's parameters, and those of the whole fit."""

    inputs: list[InputSpec]
    given: dict[str, list[Any]]  # The fields of `inputs` before their checks, by name.
    time_column: int | str = _by(_column)
    record_column: int | str | None = _by(_column)
    setpoint_column: int | str | None = _by(_column)
    mode_column: int | str | None = _by(_column)
    flow_column: int | str | None = _by(_column)
    disturbance: str = _by(choice, options=("auto", "none", "offset", "trend", "drift"))
    max_gap: float | None = _auto_or(duration, positive=True, infinite=True)
    fit_intercept: bool = _by(flag)
    bandwidth: float | None = _none_or(number_parameter, above=0)
    svf_cutoff: float | None = _none_or(number_parameter, above=0)
    filter_order: int = _by(whole_number, at_least=1, at_most=MAX_FILTER_ORDER)
    max_iter: int = _by(whole_number, at_least=1)
    tol: float = _by(number_parameter, at_least=0)
    min_delay_step: float | None = _none_or(duration, positive=True)
    max_delay_step: float | None = _none_or(duration, positive=True, infinite=True)
    initial_state: str = _by(choice, options=("auto", "rest", "estimate"))
    noise_order: int = _by(whole_number, at_least=0, at_most=MAX_NOISE_ORDER)
    loss: str = _by(choice, options=("squared", "huber"))
    mend: bool = _by(flag)
    diagnose: bool = _by(flag)
    verbose: bool = _by(_is_on)

    def __post_init__(self) -> None:
        """Refuse options that cannot work together."""
        if self.disturbance in ("offset", "trend") and not self.fit_intercept:
            raise ValueError(
                f"disturbance={self.disturbance!r} gives each record a level, and "
                "fit_intercept=False rules one out. Change one of them."
            )
        self._check_flow()
        if (self.min_delay_step or 0) >= (self.max_delay_step or np.inf):
            raise ValueError(
                f"min_delay_step={self.min_delay_step:g} must be less than max_delay_step="
                f"{self.max_delay_step:g}, or no step is allowed."
            )

    def changed(self, index: int | None, values: Mapping[str, Setting]) -> Remedy:
        """What `set_params` needs to give one input these values, and the others what they had."""
        changes: Remedy = {}
        for name, value in values.items():
            changes[name] = value = value.item() if isinstance(value, np.generic) else value
            if name in self.given and index is not None and len(self.inputs) > 1:
                pairs = zip(self.given[name], self.inputs)
                kept = ["auto" if is_auto(given) else getattr(spec, name) for given, spec in pairs]
                changes[name] = [*kept[:index], value, *kept[index + 1 :]]
        return changes

    def _check_flow(self) -> None:
        """Refuse a `flow_scales` that contradicts `flow_column`, or an input's form."""
        scaled = [spec for spec in self.inputs if spec.flow_scales == "all"]
        if scaled and self.flow_column is None:
            raise ValueError("flow_scales='all' needs a flow. Name its column in flow_column.")
        if self.flow_column is not None and not any(spec.flow_scales for spec in self.inputs):
            raise ValueError(
                f"flow_scales is None for every input, so flow_column={self.flow_column!r} would "
                "do nothing. Drop the column, or let an input follow it."
            )
        for name in "integrator", "unstable":
            if any(getattr(spec, name) is not False for spec in scaled):
                raise ValueError(
                    f"flow_scales='all' is for lags that the flow washes out, and {name}=True for "
                    "a pole that nothing does. Use flow_scales='delay' for that input."
                )


def read_parameters(given: Mapping[str, Any], names: list[str]) -> Parameters:
    """Check what a constructor was given, for inputs with these names."""
    columns = {
        each.name: _for_each_input(each, given[each.name], names) for each in fields(InputSpec)
    }
    inputs = []
    for index, name in enumerate(names):
        chosen = {key: values[index] for key, values in columns.items()}
        try:
            inputs.append(InputSpec(**_checked(InputSpec, _with_defaults(chosen))))
        except ValueError as error:
            raise ValueError(f"For input {name!r}: {error}" if len(names) > 1 else error) from None
    return Parameters(inputs, columns, **_checked(Parameters, given))


def _with_defaults(given: dict[str, Any]) -> dict[str, Any]:
    """One input's parameters, with what None means for its zeros, integrator and instability."""
    is_free, gains = is_auto(given["n_poles"]), (given["min_gain"], given["max_gain"])
    settles = given["max_time_constant"] is not None or str(given["flow_scales"]) == "all"
    has_sign = any(gain is not None for gain in gains)  # An unstable plant's gain has the other.
    defaults = {
        "n_zeros": "auto" if is_free else 0,
        "integrator": "auto" if is_free and not (settles or _bounds_size(*gains)) else False,
        "unstable": "auto" if is_free and not (settles or has_sign) else False,
    }
    return given | {name: value for name, value in defaults.items() if given[name] is None}


def _checked(cls: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """The values for a dataclass's fields, each passed through that field's check."""
    checks = {each.name: each.metadata["check"] for each in fields(cls) if each.metadata}
    return {name: check(name, given[name]) for name, check in checks.items()}


def _for_each_input(parameter: Field[Any], value: Any, names: list[str]) -> list[Any]:
    """A parameter's value for each input, from one value, a list, or a dict by name."""
    key = parameter.name
    if hasattr(value, "keys"):  # A dict or a Series: its labels must not be ignored.
        labelled = {str(label): each for label, each in value.items()}
        if "default" in parameter.metadata and set(labelled) <= set(names):
            labelled = dict.fromkeys(names, parameter.metadata["default"]) | labelled
        if set(labelled) == set(names):
            return [labelled[name] for name in names]
        if isinstance(value, Mapping) or list(labelled) != list(map(str, range(len(names)))):
            raise ValueError(
                f"{key} is labelled {list(labelled)}, but the inputs are {names}. Give one value "
                "for each of those names, or a plain list."
            )
    listed = isinstance(value, Sequence) and not isinstance(value, str)
    if not listed and not getattr(value, "ndim", 0):
        return [value] * len(names)
    if len(value) != len(names):
        raise ValueError(
            f"{key} has {len(value)} values, but X has {len(names)} input(s): {names}. Give one "
            "value for all, or one for each."
        )
    return list(value)
