"""A PID's numbers as a control system wants them typed in."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from sktd._linear.arguments import choice, duration, flag, real_number
from sktd._times import SECONDS

FORMS = ("standard", "parallel", "series")
UNITS = ("ms", "s", "min", "h")
_EQUATIONS = {  # With a place for the sign of a direct action.
    "standard": "u = {}K [(b SP - PV) + (SP - PV) / (Ti s) + Td s (c SP - PV) / (1 + Tf s)]",
    "parallel": "u = {}[Kp (b SP - PV) + Ki (SP - PV) / s + Kd s (c SP - PV) / (1 + Tf s)]",
    "series": "u = {}K [(b SP - F) + (SP - F) / (Ti s)], "
    "F = c SP + (PV - c SP) (1 + Td s) / (1 + Tf s)",
}
SYMBOLS = {
    "gain": "K",
    "integral_time": "Ti",
    "derivative_time": "Td",
    "filter_time": "Tf",
    "kp": "Kp",
    "ki": "Ki",
    "kd": "Kd",
    "proportional_band": "PB",
    "repeats": "R",
    "setpoint_weight": "b",
    "derivative_weight": "c",
    "measurement_filter": "Tm",
}
ACTIONS = {
    "reverse": "the output falls when the measurement rises",
    "direct": "the output rises when the measurement rises",
}
_VANISHING = 1e-9  # The integral time that stands for integral action alone.
Standard = tuple[float, float, float, float, float, float, float]  # The fields of a PID.


@dataclass(frozen=True, eq=False)
class Settings(Mapping[str, float]):
    """A controller's numbers in one form, by name, from `PID.to_form` or `Tuning.to_form`.

    Attributes
    ----------
    form : str
        "standard", "parallel" or "series", in which no number is negative; or the `system`.
    numbers : dict
        The same as the mapping itself.
    units : dict
        Each number's unit, in words.
    action : {"reverse", "direct"}
        A reverse-acting controller lowers its output when the measurement rises.
    equation : str
        The law that the numbers belong to, from the set-point SP and the measurement PV to u.
    time_unit, pv_span, op_span
        As they were given.
    action_setting : str
        For a `system`: how that action is set there.
    """

    __module__ = "sktd.tuning"

    form: str
    numbers: dict[str, float]
    units: dict[str, str]
    action: str
    equation: str
    time_unit: Any
    pv_span: float | None
    op_span: float | None
    action_setting: str = ""

    def __getitem__(self, name: str) -> float:
        return self.numbers[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.numbers)

    def __len__(self) -> int:
        return len(self.numbers)

    def __str__(self) -> str:
        lines = [
            f"  {label(name):<23} {number_text(value)} {self.units[name]}"
            for name, value in self.items()
        ]
        heading = f"{self.form.capitalize()} form: {self.equation}"
        return "\n".join([heading, *map(str.rstrip, lines), f"  {action_text(self)}"])


def action_text(settings: Settings) -> str:
    """The action in plain words, and by the name that the control system has for it."""
    return f"{settings.action_setting or f'{settings.action} acting'}: {ACTIONS[settings.action]}"


def number_text(value: float) -> str:
    """A setting to four digits, or a switch as True or False."""
    return str(value) if isinstance(value, bool) else f"{value:.4g}"


def label(name: str) -> str:
    """A number's name in words, with its symbol in the equation. A system's own name stays."""
    if name not in SYMBOLS:
        return name
    words = name.replace("setpoint", "set-point").replace("_", " ")
    return SYMBOLS[name] if len(name) == 2 else f"{words} {SYMBOLS[name]}"


def _scales(time_unit: Any, pv_span: Any, op_span: Any) -> tuple[float, float]:
    """The unit of time, and what turns a gain in the log's units into percent per percent."""
    if isinstance(time_unit, str):
        time_unit = SECONDS[choice("time_unit", time_unit, UNITS, ", or a length of time")]
    if (pv_span is None) != (op_span is None):
        raise ValueError(
            "Give both pv_span and op_span, the ranges that stand for 100%, or neither. For an "
            "output in percent, op_span is 100."
        )
    ratio = 1.0
    if pv_span is not None:
        ratio = real_number("pv_span", pv_span, above=0) / real_number("op_span", op_span, above=0)
    return duration("time_unit", time_unit, positive=True), ratio


def _require_spans(pv_span: Any) -> None:
    """Refuse a proportional band without the ranges that give it a meaning."""
    if pv_span is None:
        raise ValueError(
            "A proportional band is in percent of the ranges. Give pv_span and op_span."
        )


def _in_series(ti: float, td: float, tf: float) -> tuple[float, float, float]:
    """The series form of a standard PID's times: the factor on the gain, then Ti and Td."""
    if td == 0 or math.isinf(ti):
        return 1.0, ti, td and td + tf
    spread = (ti + tf) ** 2 - 4 * ti * (td + tf)
    if spread < -1e-12 * ti**2:
        raise ValueError(
            "This PID has no series form: its zeros are complex, since its integral time is under "
            'about four derivative times. Use the form "standard" or "parallel", or tune a PI.'
        )
    slow = (ti + tf + math.sqrt(max(spread, 0.0))) / 2
    return slow / ti, slow, ti * (td + tf) / slow


def to_form(
    pid: Standard, form: str, time_unit: Any, pv_span: Any, op_span: Any, band: bool, repeats: bool
) -> Settings:
    """The settings of a standard-form PID in another form and units. See `PID.to_form`."""
    unit, ratio = _scales(time_unit, pv_span, op_span)
    if flag("band", band):
        _require_spans(pv_span)
    signed_gain, *times, b, c, lag = pid
    gain, (ti, td, tf) = abs(signed_gain) * ratio, (time / unit for time in times)
    if choice("form", form, FORMS) == "series":
        factor, ti, td = _in_series(ti, td, tf)
        gain, b, tf = gain * factor, c + (b - c) / factor, tf * bool(td)
        if b < 0:
            raise ValueError(
                "This PID has no series form, as its derivative_weight is far above its "
                'setpoint_weight. Use the form "standard" or "parallel".'
            )
    size = "OP per PV" if pv_span is None else "% per %"
    time = "(log's time)" if unit == 1 else f"({unit:g} x log's time)"
    time = time_unit if isinstance(time_unit, str) else time
    rows = [("gain", gain, size), ("integral_time", ti, time), ("derivative_time", td, time)]
    if form == "parallel":
        rows = [
            ("kp", gain, size),
            ("ki", gain / ti, f"{size} per {time}"),
            ("kd", gain * td, f"{size} x {time}"),
        ]
    equation = _EQUATIONS[form].format("-" * (signed_gain < 0))
    if band:
        equation += f", PB = 100 / {SYMBOLS[rows[0][0]]}"
        rows[0] = "proportional_band", 100 / gain, "%"
    if flag("repeats", repeats):
        equation += f", R = {'Ki / Kp' if form == 'parallel' else '1 / Ti'}"
        rows[1] = "repeats", 1 / ti, f"per {time}"
    rows += [("filter_time", tf, time), ("setpoint_weight", b, ""), ("derivative_weight", c, "")]
    if lag:
        equation += ", PV = measurement / (1 + Tm s)"
        rows.append(("measurement_filter", lag / unit, time))
    numbers, units = ({row[0]: row[k] for row in rows} for k in (1, 2))
    action = "reverse" if signed_gain > 0 else "direct"
    return Settings(form, numbers, units, action, equation, time_unit, pv_span, op_span)  # type: ignore[arg-type]


def from_form(
    form: str, numbers: Mapping[str, float], action: Any, time_unit: Any, pv_span: Any, op_span: Any
) -> Standard:
    """The fields of a standard-form PID from a control system's numbers. See `PID.from_form`."""
    unit, ratio = _scales(time_unit, pv_span, op_span)
    sign = 1 if choice("action", action, ("reverse", "direct")) == "reverse" else -1
    is_parallel = choice("form", form, FORMS) == "parallel"
    p, i, d = ("kp", "ki", "kd") if is_parallel else ("gain", "integral_time", "derivative_time")
    gains, integrals, names = {p, "proportional_band"}, {i, "repeats"}, set(numbers)
    known = {*gains, *integrals, d, "filter_time", "setpoint_weight", "derivative_weight"}
    known.add("measurement_filter")
    if names - known or len(gains & names) != 1 or integrals <= names:
        raise ValueError(
            f"The {form} form takes {p} or proportional_band, and perhaps {i} or repeats, {d}, "
            f"the two filters and the two weights; got {', '.join(numbers) or 'nothing'}."
        )
    given = {
        k: real_number(k, x, at_least=0, infinite=k == "integral_time") for k, x in numbers.items()
    }
    if "proportional_band" in given:
        _require_spans(pv_span)
    if given.get("kp") == 0 and given.get("ki"):
        given["kp"] = _VANISHING * given["ki"]
    (name,) = gains & names
    size = real_number(name, given[name], above=0)
    gain = size if name == p else 100 / size
    rate = given.get("repeats") or given.get("ki", 0.0) / gain
    ti = given.get("integral_time") or (1 / rate if rate else math.inf)
    td = given.get("derivative_time", given.get("kd", 0.0) / gain)
    tf = given.get("filter_time", 0.0)
    b, c = given.get("setpoint_weight", 1.0), given.get("derivative_weight", 0.0)
    if form == "series" and td:
        if tf > min(td, ti):
            raise ValueError(
                f"In the series form, a filter_time ({tf:g}) above the derivative or the integral "
                "time makes a lag, which a PID cannot hold. Check its unit."
            )
        factor = 1 + (td - tf) / ti
        gain, b = gain * factor, c + (b - c) / factor
        ti, td = ti * factor, max(td / factor - tf, 0.0)
    lag = given.get("measurement_filter", 0.0)
    return sign * gain / ratio, ti * unit, td * unit, tf * unit, b, c, lag * unit
