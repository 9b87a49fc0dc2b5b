"""A PID controller as a value."""

import json
import math
import reprlib
from dataclasses import asdict, astuple, dataclass, fields, replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from sktd._linear import export, pid_forms
from sktd._linear.arguments import duration, flag, json_text, real_number
from sktd._typing import Array, Duration

if TYPE_CHECKING:
    import control

_HEADER = {"format": "sktd.PID", "version": 1}


@dataclass(frozen=True, init=False)
class PID:
    """A P, PI or PID controller in the standard form, in the units of the log.

    With the set-point r, the measurement y and the controller's output u::

        u = K [(b r - y) + (r - y) / (Ti s) + Td s / (1 + Tf s) (c r - y)]

    It is an immutable value: it can be compared, hashed and pickled. Times may be timedeltas, which
    count in seconds.

    Parameters
    ----------
    gain : float
        K, in units of u per unit of y. It has the sign of the plant's gain, and is not 0. For a
        controller that is nearly all integral, make `gain` and `integral_time` both small.
    integral_time : float, default=inf
        Ti. Infinity turns the integral action off.
    derivative_time : float, default=0
        Td.
    filter_time : float, default=0
        Tf, the lag on the derivative action.
    setpoint_weight : float, default=1
        b. With 0, the proportional action sees only the measurement.
    derivative_weight : float, default=0
        c. With 0, the derivative action sees only the measurement.
    measurement_filter : float, default=0
        The time constant of a lag inside the controller, through which all three actions see y.

    Examples
    --------
    >>> from sktd import PID
    >>> print(PID(0.8, integral_time=45))
    PI: gain 0.8, integral time 45
    """

    __module__ = "sktd"

    gain: float
    integral_time: float
    derivative_time: float
    filter_time: float
    setpoint_weight: float
    derivative_weight: float
    measurement_filter: float = 0.0

    def __init__(
        self,
        gain: float,
        integral_time: Duration = math.inf,
        derivative_time: Duration = 0.0,
        filter_time: Duration = 0.0,
        setpoint_weight: float = 1.0,
        derivative_weight: float = 0.0,
        measurement_filter: Duration = 0.0,
    ) -> None:
        values = (
            real_number("gain", gain),
            duration("integral_time", integral_time, positive=True, infinite=True),
            duration("derivative_time", derivative_time),
            duration("filter_time", filter_time),
            real_number("setpoint_weight", setpoint_weight, at_least=0),
            real_number("derivative_weight", derivative_weight, at_least=0),
            duration("measurement_filter", measurement_filter),
        )
        if values[0] == 0:
            raise ValueError(
                "gain must not be 0, as it multiplies all three actions. For integral action "
                "alone, make gain and integral_time both small: their ratio is what acts."
            )
        for field, value in zip(fields(self), values):
            object.__setattr__(self, field.name, value + 0.0)

    def __str__(self) -> str:
        parts = [f"gain {self.gain:.3g}"]
        if "I" in kind(self):
            parts.append(f"integral time {self.integral_time:.4g}")
        if "D" in kind(self):
            parts.append(f"derivative time {self.derivative_time:.3g}")
            parts.append(f"filter time {self.filter_time:.3g}")
        if self.setpoint_weight != 1:
            parts.append(f"set-point weight {self.setpoint_weight:.2g}")
        if "D" in kind(self) and self.derivative_weight:
            parts.append(f"derivative weight {self.derivative_weight:.2g}")
        if self.measurement_filter:
            parts.append(f"measurement filter {self.measurement_filter:.3g}")
        return f"{kind(self)}: {', '.join(parts)}"

    def to_form(
        self,
        form: str = "standard",
        *,
        time_unit: Duration | str = 1.0,
        pv_span: float | None = None,
        op_span: float | None = None,
        band: bool = False,
        repeats: bool = False,
    ) -> pid_forms.Settings:
        """Give the numbers to type in, with their names, units, equation and action.

        Parameters
        ----------
        form : {"standard", "parallel", "series"}, default="standard"
            The equation that the control system uses. Not every PID has a series form.
        time_unit : float, timedelta or {"ms", "s", "min", "h"}, default=1.0
            The control system's unit of time, in the log's. A word takes the log's for seconds.
        pv_span, op_span : float, optional
            The ranges of the measurement and of the output. The gain is then in % per %.
        band : bool, default=False
            Give a proportional band in place of the gain. It needs the spans.
        repeats : bool, default=False
            Give repeats for each unit of time in place of the integral time.

        Returns
        -------
        sktd.tuning.Settings
            A mapping from names to numbers, which prints with the equation.

        Examples
        --------
        >>> from sktd import PID
        >>> settings = PID(-0.5, 30).to_form("parallel", time_unit="min")
        >>> settings.action, settings["kp"], settings["ki"]
        ('direct', 0.5, 1.0)
        """
        return pid_forms.to_form(astuple(self), form, time_unit, pv_span, op_span, band, repeats)

    @classmethod
    def from_form(
        cls,
        form: str | pid_forms.Settings,
        *,
        action: str | None = None,
        time_unit: Duration | str = 1.0,
        pv_span: float | None = None,
        op_span: float | None = None,
        **numbers: float,
    ) -> Self:
        """Read a control system's numbers. This is the inverse of `to_form`.

        Parameters
        ----------
        form : {"standard", "parallel", "series"} or Settings
            The equation; or what `to_form` gave, which needs no other argument.
        action : {"reverse", "direct"}
            Reverse if the output falls when the measurement rises.
        time_unit, pv_span, op_span
            As for `to_form`.
        **numbers
            Under the names that `to_form` gives them. 0 turns a term off.

        Returns
        -------
        PID

        Examples
        --------
        >>> from sktd import PID
        >>> print(PID.from_form("standard", action="reverse", gain=2, repeats=4, time_unit="min"))
        PI: gain 2, integral time 15
        """
        if isinstance(form, pid_forms.Settings):
            numbers, action, time_unit = form.numbers | numbers, form.action, form.time_unit
            pv_span, op_span = form.pv_span, form.op_span
            form = form.form
        return cls(*pid_forms.from_form(form, numbers, action, time_unit, pv_span, op_span))

    def to_control(
        self, *, setpoint: bool = False, time_unit: Duration = 1.0
    ) -> "control.TransferFunction":
        """Export to python-control. This needs the extra ``sktd[control]``.

        Parameters
        ----------
        setpoint : bool, default=False
            With ``u = F(s) r - C(s) y``, give F, which holds the two weights, instead of C.
        time_unit : float or timedelta, default=1.0
            The result's unit of time, in the controller's units: 3600 turns seconds into hours.

        Returns
        -------
        control.TransferFunction
            A continuous-time system.

        Examples
        --------
        >>> from sktd import PID
        >>> PID(2, integral_time=10).to_control().zeros().real
        array([-0.1])
        """
        unit = duration("time_unit", time_unit, positive=True)
        scaled = with_times_scaled(self, 1 / unit)
        return export.as_control(*polynomials(scaled, setpoint=flag("setpoint", setpoint)))

    def to_json(self) -> str:
        """Write the controller as JSON that `from_json` reads back exactly.

        Returns
        -------
        str
            One line of strict JSON, in which an infinite `integral_time` is null, and a
            `measurement_filter` of 0 is left out.
        """
        found = _HEADER | plain_fields(self)
        if not self.measurement_filter:
            del found["measurement_filter"]
        return json.dumps(found, allow_nan=False)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Read a controller that `to_json` wrote.

        Parameters
        ----------
        text : str or bytes
            The JSON itself, not the name of a file.

        Returns
        -------
        PID
            A controller equal to the one written.

        Examples
        --------
        >>> from sktd import PID
        >>> PID.from_json(PID(-2.5).to_json()) == PID(-2.5)
        True
        """
        text = json_text(text)
        try:
            found = json.loads(text)
            if not isinstance(found, dict) or any(found.get(k) != v for k, v in _HEADER.items()):
                raise ValueError(f"it must be an object that has {json.dumps(_HEADER)[1:-1]}")
            return cls(**_arguments({key: found[key] for key in found if key not in _HEADER}))
        except (ValueError, OverflowError, RecursionError) as error:
            raise ValueError(
                f"text is damaged or is not a saved PID: {str(error).rstrip('.')}. Got "
                f"{reprlib.repr(text)}; pass the whole text that to_json returned."
            ) from None


def kind(pid: PID) -> str:
    """The actions that are on: "P", "PI", "PD" or "PID"."""
    return "P" + "I" * math.isfinite(pid.integral_time) + "D" * (pid.derivative_time > 0)


def polynomials(pid: PID, *, setpoint: bool = False) -> tuple[Array, Array]:
    """The numerator and denominator from -y to u, or from r to u. Both have one denominator."""
    b, c = (pid.setpoint_weight, pid.derivative_weight) if setpoint else (1.0, 1.0)
    num, den = np.array([b]), np.ones(1)
    if pid.derivative_time:
        num = np.array([b * pid.filter_time + c * pid.derivative_time, b])
        den = np.array([pid.filter_time, 1.0]) if pid.filter_time else den
    if math.isfinite(pid.integral_time):
        num, den = np.polyadd(np.append(num, 0.0), den / pid.integral_time), np.append(den, 0.0)
    if pid.measurement_filter:
        lag = [pid.measurement_filter, 1.0]
        num, den = np.convolve(num, lag) if setpoint else num, np.convolve(den, lag)
    return pid.gain * num, den


def with_times_scaled(pid: PID, factor: float) -> PID:
    """The controller with each of its times multiplied by `factor`."""
    times = ("integral_time", "derivative_time", "filter_time", "measurement_filter")
    return replace(pid, **{name: getattr(pid, name) * factor for name in times})


def plain_fields(pid: PID) -> dict[str, float | None]:
    """The fields for strict JSON, in which no integral action is None."""
    return {name: value if math.isfinite(value) else None for name, value in asdict(pid).items()}


def _arguments(found: dict[str, Any]) -> dict[str, Any]:
    """The constructor's arguments from `plain_fields`. Every field must be there, and no other."""
    names, found = [field.name for field in fields(PID)], {"measurement_filter": 0.0} | found
    if odd := sorted(set(names) ^ set(found)):
        raise ValueError(f'"{odd[0]}" is {"missing" if odd[0] in names else "no field of a PID"}')
    return found | ({"integral_time": math.inf} if found["integral_time"] is None else {})
