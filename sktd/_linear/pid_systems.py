"""Particular control systems: what each can take, and its own names and units for the numbers."""

from dataclasses import dataclass, field, replace
from typing import Any

from sktd._linear.arguments import choice, number_parameter, optional
from sktd._linear.pid import PID
from sktd._linear.pid_forms import Settings


@dataclass(frozen=True)
class System:
    """A control system's law. The default is one that takes any PID.

    Attributes
    ----------
    names
        Its name for each number of `form` that it has. "filter_ratio" is Tf / Td.
    actions
        How reverse and direct action are set, with "" for one that it cannot have.
    weights
        The set-point weights that it allows, the greatest first.
    filter_ratio, filter_seconds
        Tf is `filter_ratio` Td + `filter_seconds`; free if the ratio is None.
    is_scaled
        Whether its signals are in percent of their spans.
    factor
        From a gain in the log's units to its own.
    """

    equation: str = ""
    names: dict[str, str] = field(default_factory=dict)
    actions: tuple[str, str] = ("", "")
    form: str = "parallel"
    time_unit: str = "s"
    weights: tuple[float, ...] = tuple(tenths / 10 for tenths in range(10, -1, -1))
    filter_ratio: float | None = None
    filter_seconds: float = 0.0
    is_scaled: bool = False
    factor: float = 1.0


_GAINS = {"kp": "Kp", "ki": "Ki", "kd": "Kd"}
_ON_PV = "Kp e + Ki integral(e) - Kd dPV/dt"
SYSTEMS = {
    "siemens": System(
        "u = Gain [(PWeighting SP - PV) + (SP - PV) / (Ti s) "
        "+ Td s (DWeighting SP - PV) / (1 + TdFiltRatio Td s)]",
        {"gain": "Gain", "integral_time": "Ti", "derivative_time": "Td"}
        | {"filter_ratio": "TdFiltRatio", "setpoint_weight": "PWeighting"}
        | {"derivative_weight": "DWeighting"},
        ('"Invert control logic" off', '"Invert control logic" on'),
        "standard",
    ),
    "rockwell": System(
        "CV = PGain E + IGain integral(E) + DGain dE/dt, independent gains, E in % of span; "
        "a term whose PVE flag is 0 sees only PV",
        {"kp": "PGain", "ki": "IGain", "kd": "DGain"}
        | {"setpoint_weight": "PVEProportional", "derivative_weight": "PVEDerivative"},
        ("ControlAction E = SP - PV", "ControlAction E = PV - SP"),
        time_unit="min",
        weights=(1.0, 0.0),
        filter_ratio=0.0,
        is_scaled=True,
    ),
    "deltav": System(
        "OUT = GAIN [(BETA SP - PV) + (SP - PV) / (RESET s) "
        "+ RATE s (GAMMA SP - PV) / (1 + 0.125 RATE s)], standard form, on scaled signals",
        {"gain": "GAIN", "integral_time": "RESET", "derivative_time": "RATE"}
        | {"setpoint_weight": "BETA", "derivative_weight": "GAMMA"},
        ('"Direct Acting" off', '"Direct Acting" on'),
        "standard",
        filter_ratio=0.125,
        is_scaled=True,
    ),
    "arduino": System(
        f"Output = {_ON_PV}, e = SP - PV, with Output on the log's own scale; "
        "POn is P_ON_E for 1 and P_ON_M for 0",
        _GAINS | {"setpoint_weight": "POn"},
        ("DIRECT", "REVERSE"),
        weights=(1.0, 0.0),
        filter_ratio=0.0,
    ),
    "simple-pid": System(
        f"output = {_ON_PV}, e = SP - PV",
        _GAINS | {"on_measurement": "proportional_on_measurement"},
        ("positive gains", "negative gains"),
        weights=(1.0, 0.0),
        filter_ratio=0.0,
    ),
    "esphome": System(
        f"output = {_ON_PV}, e = SP - PV, from 0 to 1 where the log has 0 to 100",
        {"kp": "kp", "ki": "ki", "kd": "kd"},
        ("heat_output", "cool_output"),
        weights=(1.0,),
        filter_ratio=0.0,
        factor=0.01,
    ),
    "klipper": System(
        f"power = ({_ON_PV}) / 255, e = SP - PV, from 0 to 1",
        {"kp": "pid_Kp", "ki": "pid_Ki", "kd": "pid_Kd"},
        ("a heater", ""),
        weights=(1.0,),
        filter_ratio=0.0,
        filter_seconds=1.0,
        factor=255.0,
    ),
}


def asked_system(name: str | None, filter_ratio: Any, setpoint_weight: Any) -> System:
    """The system of this name, narrowed to any filter and weight that the user has fixed."""
    system = System() if name is None else SYSTEMS[choice("system", name, SYSTEMS, ", or None")]
    ratio = optional(number_parameter, "filter_ratio", filter_ratio, at_least=0)
    weight = optional(number_parameter, "setpoint_weight", setpoint_weight, at_least=0)
    if ratio is not None and system.filter_ratio not in (None, ratio):
        raise ValueError(f"system={name!r} fixes the derivative's filter. Drop filter_ratio.")
    if len(system.weights) <= 2 and weight not in (None, *system.weights):
        allowed = " or ".join(f"{each:g}" for each in system.weights)
        raise ValueError(
            f"With system={name!r}, setpoint_weight must be {allowed}; got {weight:g}."
        )
    system = system if ratio is None else replace(system, filter_ratio=ratio)
    return system if weight is None else replace(system, weights=(weight,))


def require_suitable(name: str, gain: float, input_range: tuple[float, float] | None) -> None:
    """Refuse a plant whose action, or whose logged input, that system cannot have."""
    if not SYSTEMS[name].actions[bool(gain < 0)]:
        raise ValueError(
            f"system={name!r} only heats, and this plant's output falls when its input rises. "
            "Check the columns, or drop system."
        )
    factor = SYSTEMS[name].factor
    if input_range and factor != 1 and (input_range[1] > 1) == (factor > 1):
        raise ValueError(
            f"system={name!r} logs its output from 0 to {1 if factor > 1 else 100}, and this input "
            f"reaches {input_range[1]:.3g}. Give it in that unit, or drop system."
        )


def require_options(name: str, options: dict[str, Any]) -> None:
    """Refuse options of `PID.to_form` that a system has fixed, and demand the spans it needs."""
    system = SYSTEMS[name]
    spans = {"pv_span", "op_span"} if system.is_scaled else set()
    if odd := sorted(key for key, x in options.items() if key not in spans and x != "standard"):
        raise ValueError(
            f"system={name!r} has its own form and units. Drop {odd[0]}={options[odd[0]]!r}."
        )
    if spans - options.keys():
        raise ValueError(
            f"system={name!r} works in percent of span. Give pv_span and op_span, the ranges that "
            "stand for 100%."
        )


def in_system(pid: PID, name: str, options: dict[str, Any]) -> Settings:
    """The settings of a controller whose times are in seconds, as that system wants them."""
    require_options(name, options)
    system = SYSTEMS[name]
    options = options | {"form": system.form, "time_unit": system.time_unit}
    plain = pid.to_form(**options)
    is_direct = plain.action == "direct"
    factor = system.factor * (-1 if is_direct and name == "simple-pid" else 1)
    values = plain.numbers | {key: factor * plain[key] + 0.0 for key in _GAINS if key in plain}
    values["filter_ratio"] = pid.filter_time / pid.derivative_time if pid.derivative_time else 0.0
    values["on_measurement"] = pid.setpoint_weight < 0.5
    names = system.names | {key: key for key in ["measurement_filter"] if key in plain}
    units = plain.units
    if system.factor != 1:
        units = {key: unit.replace("OP", f"({system.factor:g} OP)") for key, unit in units.items()}
    return replace(
        plain,
        form=name,
        numbers={own: values[key] for key, own in names.items()},
        units={own: units.get(key, "") for key, own in names.items()},
        equation=system.equation,
        action_setting=system.actions[is_direct],
    )
