"""The model as a value: a rational transfer function and a delay."""

import reprlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike

from sktd._linear import export, filtering, model_json, polynomials
from sktd._linear.arguments import choice, real_array, real_number, time_array
from sktd._linear.held_input import one_input_per_time
from sktd._typing import Array, Duration

if TYPE_CHECKING:
    import control
    import scipy.signal


@dataclass(frozen=True, init=False, repr=False, eq=False)
class DelayedTransferFunction:
    """A proper continuous-time transfer function with a delay.

    The model is ``G(s) = num(s) / den(s) * exp(-delay * s)``. It is an immutable value: it can be
    compared, hashed and pickled. Two models are equal when their delays and their coefficients,
    scaled to a monic denominator, are the same floats.

    Parameters
    ----------
    num : array-like
        Numerator coefficients in descending powers of s. They may all be 0.
    den : array-like
        Denominator coefficients in descending powers of s, of at least the degree of `num`.
        ``[1]`` gives a pure gain and delay.
    delay : float or timedelta, default=0.0
        The delay, 0 or more. A timedelta is converted to seconds.

    Attributes
    ----------
    num, den : ndarray
        Read-only coefficients without leading zeros, scaled so that ``den[0] == 1``.
    delay : float
        The delay, in the model's unit of time.

    Examples
    --------
    >>> from sktd import DelayedTransferFunction
    >>> model = DelayedTransferFunction([2], [0.25, 0.7, 1], delay=8)
    >>> model
    DelayedTransferFunction(num=[8.0], den=[1.0, 2.8, 4.0], delay=8.0)
    >>> print(model)
    8 / (s^2 + 2.8 s + 4) * exp(-8 s)
    >>> model.gain, round(model.bandwidth, 2)
    (2.0, 2.02)
    """

    __module__ = "sktd"

    num: Array
    den: Array
    delay: float

    def __init__(self, num: ArrayLike, den: ArrayLike, delay: Duration = 0.0) -> None:
        top, bottom = _coefficients("num", num), _coefficients("den", den)
        if not bottom.any():
            raise ValueError(
                f"den must not be 0; got {reprlib.repr(den)}. List its coefficients in descending "
                "powers of s, for example [time_constant, 1], or [1] for a pure gain."
            )
        if len(top) > len(bottom):
            raise ValueError(
                f"num has degree {len(top) - 1} and den has degree {len(bottom) - 1}, but the "
                "model must be proper. Remove a zero or add a fast pole."
            )
        delay = real_number("delay", time_array("delay", delay), at_least=0)
        object.__setattr__(self, "num", _frozen_ratio("num", top, bottom[0]))
        object.__setattr__(self, "den", _frozen_ratio("den", bottom, bottom[0]))
        object.__setattr__(self, "delay", delay + 0.0)

    def _values(self) -> tuple[tuple[float, ...], tuple[float, ...], float]:
        """The numerator, the denominator and the delay in a hashable form."""
        return tuple(self.num.tolist()), tuple(self.den.tolist()), self.delay

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, DelayedTransferFunction):
            return NotImplemented
        return self._values() == other._values()

    def __hash__(self) -> int:
        return hash(self._values())

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        return type(self), self._values()

    def __repr__(self) -> str:
        return (
            f"{type(self).__name__}(num={self.num.tolist()}, den={self.den.tolist()}, "
            f"delay={self.delay})"
        )

    def __str__(self) -> str:
        return export.model_text(self.num, self.den, self.delay)

    @property
    def poles(self) -> Array:
        """The roots of `den` as complex numbers, smallest in size first."""
        return _sorted_roots(self.den)

    @property
    def zeros(self) -> Array:
        """The roots of `num` as complex numbers, smallest in size first."""
        return _sorted_roots(self.num)

    @property
    def gain(self) -> float:
        """The static gain G(0). For a plant that integrates it is infinite, with its sign."""
        num, den = self._without_common_origin()
        if den[-1] == 0:
            return float(np.sign(num[-1]) * np.sign(np.trim_zeros(den, "b")[-1]) * np.inf)
        return float(num[-1]) / float(den[-1]) + 0.0

    @property
    def time_constants(self) -> Array:
        """``-1 / Re(pole)`` for every pole, in ascending order.

        A complex pair gives the time constant of its envelope, twice. A pole at 0 gives infinity,
        and an unstable pole a negative number.
        """
        rates = -self.poles.real
        return np.sort(np.divide(1.0, rates, out=np.full(len(rates), np.inf), where=rates != 0))

    @property
    def bandwidth(self) -> float:
        """The highest frequency at which the gain is 3 dB below the static gain.

        It is in radians per unit of time. Poles at 0 are left out. It is infinite if what remains
        never rolls off, as for a pure gain. If the static gain is 0, the peak is the reference.
        """
        return polynomials.bandwidth(*self._without_common_origin())

    def _without_common_origin(self) -> tuple[Array, Array]:
        """The coefficients after cancelling zeros at 0 against poles at 0."""
        num, den = self.num, self.den
        if not num.any():
            return num, np.ones(2)
        while num[-1] == 0 and den[-1] == 0:
            num, den = num[:-1], den[:-1]
        return num, den

    def simulate(
        self, t: ArrayLike, u: ArrayLike, hold: str = "zoh", initial_input: float | None = None
    ) -> Array:
        """Compute the exact response to a sampled input, on any clock.

        With as many zeros as poles, the output jumps when a jump of the input arrives. A sample at
        that instant, to within rounding, has the value after the jump. So a pure gain with a delay
        of k steps shifts the input by k rows.

        Parameters
        ----------
        t : array-like of shape (n_samples,)
            Times, in any order. Datetimes and timedeltas count in seconds. At a repeated time the
            last input wins.
        u : array-like of shape (n_samples,)
            The input at those times. NaN means that it was not measured at that instant.
        hold : {"zoh", "foh"}, default="zoh"
            The input between samples: constant, or a straight line.
        initial_input : float, optional
            The input before the record, at which the plant is steady. The default is the earliest
            measured input. An integrator's output is 0 at the earliest time.

        Returns
        -------
        ndarray of shape (n_samples,)
            The output at `t`, in the caller's order.

        Raises
        ------
        OverflowError
            If the response of an unstable model outgrows the range of floats.

        Examples
        --------
        >>> from sktd import DelayedTransferFunction
        >>> model = DelayedTransferFunction([2], [1, 1], delay=0.5)
        >>> model.simulate([0, 1, 2.5, 9], [0, 1, 1, 1]).round(3)
        array([0.   , 0.   , 1.264, 1.999])
        """
        times = time_array("t", t, allow_dates=True)
        inputs = real_array("u", u, allow_nan=True)
        if times.ndim != 1 or inputs.shape != times.shape:
            raise ValueError(
                f"t and u must be one-dimensional and of one length; got shapes {times.shape} and "
                f"{inputs.shape}. Pass one input value for each time."
            )
        choice("hold", hold, ("zoh", "foh"))
        if initial_input is not None:
            initial_input = real_number("initial_input", initial_input)
        if len(times) == 0:
            return np.zeros(0)
        times, inputs, rows, level = one_input_per_time(times, inputs, hold, initial_input)
        with np.errstate(over="ignore", invalid="ignore"):
            y = filtering.simulate(self.num, self.den, self.delay, times, inputs, hold, level)
        if not np.isfinite(y).all():
            raise OverflowError(
                f"The response of {self} outgrows the range of floats within a time of "
                f"{times[-1] - times[0]:g}. If the model is unstable, simulate a shorter time."
            )
        return y if rows is None else y[rows]

    def step_response(self, t: ArrayLike) -> Array:
        """Compute the response, from rest, to a unit step at time 0.

        Parameters
        ----------
        t : array-like
            Times since the step, of any shape and in any order. Timedeltas count in seconds.

        Returns
        -------
        ndarray
            The output, with the shape of `t`. It is 0 before the delay. At the delay it is the
            value after any jump.

        Examples
        --------
        >>> from sktd import DelayedTransferFunction
        >>> DelayedTransferFunction([2], [10, 1], delay=3).step_response([3, 13, 100]).round(3)
        array([0.   , 1.264, 2.   ])
        """
        times = time_array("t", t)
        clock = np.append(0.0, np.maximum(times, 0.0))
        y = self.simulate(clock, np.ones(len(clock)), initial_input=0.0)
        return np.where(times < 0, 0.0, y[1:].reshape(times.shape))

    def frequency_response(self, omega: ArrayLike) -> Array:
        """Evaluate G(j omega), delay included.

        Parameters
        ----------
        omega : array-like
            Frequencies in radians per unit of time, of any shape.

        Returns
        -------
        ndarray of complex
            The response, with the shape of `omega`. It is ``inf`` exactly at a pole.

        Examples
        --------
        >>> from sktd import DelayedTransferFunction
        >>> abs(DelayedTransferFunction([2], [10, 1], delay=3).frequency_response([0, 0.1]))
        array([2.        , 1.41421356])
        """
        s = 1j * real_array("omega", omega)
        num, den = self._without_common_origin()
        top, bottom = np.polyval(num, s) * np.exp(-self.delay * s), np.polyval(den, s)
        return np.divide(top, bottom, out=np.full(np.shape(s), np.inf + 0j), where=bottom != 0)

    def to_scipy(
        self,
        pade_order: int | None = None,
        *,
        rational_part: bool = False,
        time_unit: Duration = 1.0,
    ) -> "scipy.signal.TransferFunction":
        """Export to SciPy, which has no type for a delay.

        Unless the delay is 0, give `pade_order` or `rational_part` to say what becomes of it.

        Parameters
        ----------
        pade_order : int, optional
            Replace the delay by its Padé approximant of this order. The phase is then right to
            about a degree up to ``omega * delay = pade_order``, for orders of 3 or more.
        rational_part : bool, default=False
            Leave the delay out.
        time_unit : float or timedelta, default=1.0
            The result's unit of time, in the model's units: 3600 turns seconds into hours. A slow
            plant needs it, as SciPy drops tiny coefficients. A warning says when.

        Returns
        -------
        scipy.signal.TransferFunction
            A continuous-time system.

        Examples
        --------
        >>> from sktd import DelayedTransferFunction
        >>> model = DelayedTransferFunction([3], [1, 1], delay=2)
        >>> system = model.to_scipy(pade_order=1)
        >>> system.num, system.den
        (array([-3.,  3.]), array([1., 2., 1.]))
        >>> model.to_scipy(rational_part=True).den
        array([1., 1.])
        """
        choices = pade_order, rational_part, time_unit
        return export.as_scipy(*export.rational_form(self.num, self.den, self.delay, *choices))

    def to_control(
        self,
        pade_order: int | None = None,
        *,
        rational_part: bool = False,
        time_unit: Duration = 1.0,
    ) -> "control.TransferFunction":
        """Export to python-control, which has no type for a delay.

        Unless the delay is 0, give `pade_order` or `rational_part` to say what becomes of it. This
        needs the extra ``sktd[control]``.

        Parameters
        ----------
        pade_order : int, optional
            Replace the delay by its Padé approximant of this order, as in `to_scipy`.
        rational_part : bool, default=False
            Leave the delay out.
        time_unit : float or timedelta, default=1.0
            The result's unit of time, in the model's units, as in `to_scipy`.

        Returns
        -------
        control.TransferFunction
            A continuous-time system.

        Examples
        --------
        >>> from sktd import DelayedTransferFunction
        >>> plant = DelayedTransferFunction([3], [1, 1], delay=2).to_control(pade_order=4)
        >>> len(plant.poles()), len(plant.zeros())
        (5, 4)
        """
        choices = pade_order, rational_part, time_unit
        return export.as_control(*export.rational_form(self.num, self.den, self.delay, *choices))

    def to_json(self) -> str:
        """Write the model as JSON that `from_json` reads back exactly.

        Returns
        -------
        str
            One line of strict JSON, in the oldest format version that holds the model.

        Examples
        --------
        >>> import json
        >>> from sktd import DelayedTransferFunction
        >>> json.loads(DelayedTransferFunction([2], [10, 1], delay=3).to_json())["den"]
        [1.0, 0.1]
        """
        return model_json.encode(self.num, self.den, self.delay)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Read a model that `to_json` wrote.

        Parameters
        ----------
        text : str or bytes
            The JSON itself, not the name of a file.

        Returns
        -------
        DelayedTransferFunction
            A model equal to the one written.

        Raises
        ------
        ValueError
            If the text is damaged, or has a newer format version than this release reads.

        Examples
        --------
        >>> from sktd import DelayedTransferFunction
        >>> model = DelayedTransferFunction([1], [3, 1], delay=0.1)
        >>> DelayedTransferFunction.from_json(model.to_json()) == model
        True
        """
        fields = model_json.decode(text)
        try:
            return cls(*fields)
        except ValueError as error:
            raise model_json.damaged(str(error)) from None


def _coefficients(name: str, value: ArrayLike) -> Array:
    """A caller's coefficients as a polynomial without leading zeros, or [0]."""
    array = np.atleast_1d(real_array(name, value))
    if array.ndim != 1 or len(array) == 0:
        raise ValueError(
            f"{name} must be a flat, non-empty list of coefficients in descending powers of s; "
            f"got shape {array.shape}."
        )
    return polynomials.trimmed(array)


def _frozen_ratio(name: str, coefficients: Array, leading: float) -> Array:
    """`coefficients / leading` in memory that cannot be made writable."""
    with np.errstate(over="ignore", under="ignore"):
        ratio = coefficients / leading + 0.0
    if not np.isfinite(ratio).all() or np.count_nonzero(ratio) != np.count_nonzero(coefficients):
        raise ValueError(
            f"{name}={coefficients.tolist()} over the leading coefficient of den, {leading:g}, is "
            "beyond the range of floats. Use other units."
        )
    return np.frombuffer(ratio.tobytes())


def _sorted_roots(polynomial: Array) -> Array:
    """The roots as complex numbers, by size and then by imaginary part."""
    found = np.roots(polynomial).astype(complex)
    return found[np.lexsort((found.imag, np.abs(found)))]
