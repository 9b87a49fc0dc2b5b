"""Records of known plants, simulated exactly."""

import reprlib
from typing import Any

import numpy as np
from scipy.signal import max_len_seq

from sktd._linear.arguments import (
    choice,
    flag,
    optional,
    random_generator,
    real_number,
    whole_number,
)
from sktd._linear.filtering import filter_input
from sktd._linear.held_input import HeldInput
from sktd._linear.model import DelayedTransferFunction
from sktd._typing import Array

_SAMPLINGS = ("regular", "irregular")
_PAPER_CLOCK_PERIOD = 0.5
_PAPER_SNR_DB = 15
_STAGES = 10  # Of the shift register.
CASE_1 = DelayedTransferFunction([2], [0.25, 0.7, 1], 8.0)  # The plant of `make_second_order`.


def make_record(
    model: DelayedTransferFunction,
    n_samples: int = 1000,
    *,
    dt: float | None = None,
    input_signal: str = "prbs",
    sampling: str = "regular",
    snr_db: float | None = _PAPER_SNR_DB,
    clock_period: float | None = None,
    held_input: bool = True,
    random_state: Any = None,
) -> tuple[Array, Array]:
    """Simulate an experiment on any model.

    The plant starts at rest, and the first logged time and input are 0.

    Parameters
    ----------
    model : DelayedTransferFunction
        The plant.
    n_samples : int, default=1000
        The number of rows.
    dt : float, optional
        The mean time between samples. The default is ``0.1 / model.bandwidth``, or more if that
        is needed for the record to last four delays.
    input_signal : {"prbs", "step", "noise"}, default="prbs"
        A maximum-length sequence of -1 and 1 from a ten-stage shift register; one step from 0 to
        1, a tenth of the way through the record; or standard normal levels.
    sampling : {"regular", "irregular"}, default="regular"
        Irregular steps are uniform between ``0.2 * dt`` and ``1.8 * dt``.
    snr_db : float or None, default=15
        The mean square of the noise-free output over the variance of the white Gaussian noise, in
        decibels. None or ``inf`` gives no noise.
    clock_period : float, optional
        How long each level of "prbs" or "noise" lasts. The input is 0 for the first such period.
        The default is ``10 * dt``, or a quarter of the record if that is shorter.
    held_input : bool, default=True
        If True, the plant receives the logged input, held between samples, so that without noise
        ``y`` is ``model.simulate(*X.T)``. If False, the input switches on its own clock, and the
        log shows each edge only at the next sample.
    random_state : int, Generator, RandomState or None, default=None
        The seed. One seed gives the same X whatever `snr_db` and `held_input` are.

    Returns
    -------
    X : ndarray of shape (n_samples, 2)
        The time and the input.
    y : ndarray of shape (n_samples,)
        The output.

    Examples
    --------
    >>> from sktd import DelayedTransferFunction
    >>> from sktd.datasets import make_record
    >>> oven = DelayedTransferFunction([3], [60, 1], delay=12.5)
    >>> X, y = make_record(oven, 600, dt=1.0, input_signal="step", snr_db=None)
    >>> X[59:61]
    array([[59.,  0.],
           [60.,  1.]])
    >>> print(y[-1].round(2))
    3.0
    """
    if not isinstance(model, DelayedTransferFunction):
        raise TypeError(
            f"model must be a DelayedTransferFunction; got {reprlib.repr(model)}. Build one with "
            "sktd.DelayedTransferFunction(num, den, delay)."
        )
    n_samples = whole_number("n_samples", n_samples, at_least=2)
    dt = _default_step(model, n_samples) if dt is None else real_number("dt", dt, above=0)
    choice("input_signal", input_signal, ("prbs", "step", "noise"))
    choice("sampling", sampling, _SAMPLINGS)
    if clock_period is None:
        clock_period = dt * min(10, max(n_samples // 4, 1))
    clock_period = real_number("clock_period", clock_period, at_least=dt)
    if input_signal == "step":
        clock_period = dt * max(n_samples // 10, 1)
    rng = random_generator(random_state)
    t = _sample_times(rng, n_samples, dt, 0.8 * dt if sampling == "irregular" else 0.0)
    return _experiment(rng, model, t, input_signal, clock_period, held_input, snr_db)


def make_second_order(
    *,
    sampling: str = "regular",
    snr_db: float | None = _PAPER_SNR_DB,
    n_samples: int | None = None,
    held_input: bool = False,
    random_state: Any = None,
) -> tuple[Array, Array]:
    """Simulate case 1 of Ha, Welsh and Alamir: ``2 exp(-8 s) / (0.25 s^2 + 0.7 s + 1)``.

    The plant starts at rest. The input is 0 for 0.5 s, then a maximum-length sequence of -1 and 1
    from a ten-stage shift register with a clock period of 0.5 s.

    Parameters
    ----------
    sampling : {"regular", "irregular"}, default="regular"
        Steps of 0.05 s, or uniform between 0.01 and 0.09 s.
    snr_db : float or None, default=15
        The mean square of the noise-free output over the variance of the white Gaussian noise, in
        decibels. The paper uses 5 and 15. None or ``inf`` gives no noise.
    n_samples : int, optional
        The number of rows. The default is the paper's 4,000.
    held_input : bool, default=False
        If False, the input switches on its own clock, as in the paper. Irregular samples then show
        each edge late, which shortens the apparent delay by about 0.03 s. If True, the plant
        receives the logged input, held between samples.
    random_state : int, Generator, RandomState or None, default=None
        The seed. One seed gives the same X whatever `snr_db` and `held_input` are.

    Returns
    -------
    X : ndarray of shape (n_samples, 2)
        The time in seconds and the input.
    y : ndarray of shape (n_samples,)
        The output.

    References
    ----------
    H. Ha, J. S. Welsh and M. Alamir, "Useful redundancy in parameter and time delay estimation
    for continuous-time models", section 5.1.

    Examples
    --------
    >>> from sktd.datasets import make_second_order
    >>> X, y = make_second_order(sampling="irregular", snr_db=5, random_state=0)
    >>> X.shape, y.shape
    ((4000, 2), (4000,))
    """
    clocks = {"regular": (4000, 0.05, 0.0), "irregular": (4000, 0.05, 0.04)}
    return _paper_record(CASE_1, clocks, sampling, snr_db, n_samples, held_input, random_state)


def make_rao_garnier(
    *,
    sampling: str = "regular",
    snr_db: float | None = _PAPER_SNR_DB,
    n_samples: int | None = None,
    held_input: bool = False,
    random_state: Any = None,
) -> tuple[Array, Array]:
    """Simulate case 2 of Ha, Welsh and Alamir: the Rao-Garnier plant with a delay.

    The plant is ``(-6400 s + 1600) exp(-8 s) / (s^4 + 5 s^3 + 408 s^2 + 416 s + 1600)``. It has two
    resonances and a zero in the right half-plane. The input is that of `make_second_order`.

    Parameters
    ----------
    sampling : {"regular", "irregular"}, default="regular"
        Steps of 0.01 s, or uniform between 0.01 and 0.05 s.
    snr_db : float or None, default=15
        The mean square of the noise-free output over the variance of the white Gaussian noise, in
        decibels. The paper uses 5 and 15. None or ``inf`` gives no noise.
    n_samples : int, optional
        The number of rows. The default is the paper's: 8,000 if regular, 4,500 if irregular.
    held_input : bool, default=False
        If False, the input switches on its own clock, as in the paper. Irregular samples then show
        each edge late, which shortens the apparent delay by about 0.017 s. If True, the plant
        receives the logged input, held between samples.
    random_state : int, Generator, RandomState or None, default=None
        The seed. One seed gives the same X whatever `snr_db` and `held_input` are.

    Returns
    -------
    X : ndarray of shape (n_samples, 2)
        The time in seconds and the input.
    y : ndarray of shape (n_samples,)
        The output.

    References
    ----------
    H. Ha, J. S. Welsh and M. Alamir, "Useful redundancy in parameter and time delay estimation
    for continuous-time models", section 5.2.

    Examples
    --------
    >>> from sktd.datasets import make_rao_garnier
    >>> X, y = make_rao_garnier(random_state=0)
    >>> X.shape, y.shape
    ((8000, 2), (8000,))
    """
    model = DelayedTransferFunction([-6400, 1600], [1, 5, 408, 416, 1600], 8.0)
    clocks = {"regular": (8000, 0.01, 0.0), "irregular": (4500, 0.03, 0.02)}
    return _paper_record(model, clocks, sampling, snr_db, n_samples, held_input, random_state)


def _paper_record(
    model: DelayedTransferFunction,
    clocks: dict[str, tuple[int, float, float]],
    sampling: str,
    snr_db: float | None,
    n_samples: int | None,
    held_input: bool,
    random_state: Any,
) -> tuple[Array, Array]:
    """One of the paper's experiments. `clocks` has each sampling's rows, mean step and jitter."""
    count, dt, jitter = clocks[choice("sampling", sampling, _SAMPLINGS)]
    if n_samples is not None:
        count = whole_number("n_samples", n_samples, at_least=2)
    rng = random_generator(random_state)
    t = _sample_times(rng, count, dt, jitter)
    return _experiment(rng, model, t, "prbs", _PAPER_CLOCK_PERIOD, held_input, snr_db)


def _default_step(model: DelayedTransferFunction, n_samples: int) -> float:
    """A step that resolves the model's bandwidth, and lets the record last four delays."""
    speed = model.bandwidth
    if not 0 < speed < np.inf:
        speed = float(np.abs(model.poles).max())
    return max(0.1 / speed if speed else 0.0, 4 * model.delay / n_samples) or 1.0


def _sample_times(rng: np.random.Generator, count: int, dt: float, jitter: float) -> Array:
    """`count` times from 0, whose steps are uniform within `jitter` of `dt`."""
    if not jitter:
        return dt * np.arange(count)
    return np.append(0.0, np.cumsum(rng.uniform(dt - jitter, dt + jitter, count - 1)))


def _levels(rng: np.random.Generator, input_signal: str, count: int) -> Array:
    """The input in each period of its clock after the first."""
    if input_signal == "step":
        return np.ones(count)
    if input_signal == "noise":
        return rng.standard_normal(count)
    bits, _ = max_len_seq(_STAGES)
    return 2.0 * np.resize(np.roll(bits, rng.integers(len(bits))), count) - 1


def _experiment(
    rng: np.random.Generator,
    model: DelayedTransferFunction,
    t: Array,
    input_signal: str,
    clock_period: float,
    held_input: bool,
    snr_db: float | None,
) -> tuple[Array, Array]:
    """X and y at the times `t`: draw the input, simulate the plant exactly, and add the noise."""
    flag("held_input", held_input)
    snr_db = optional(real_number, "snr_db", snr_db, infinite=True)
    # A sample on an edge sees the new level, whichever way the division rounds.
    period = (t / clock_period * (1 + 1e-14)).astype(np.intp)
    levels = np.append(0.0, _levels(rng, input_signal, int(period[-1])))
    u = levels[period]
    if held_input:
        signal = HeldInput(t, u, "zoh", t)
    else:
        signal = HeldInput(clock_period * np.arange(len(levels)), levels, "zoh", t)
    with np.errstate(over="ignore", invalid="ignore"):
        y = filter_input(model.num[None], model.den, signal, model.delay)[0]
        power = np.mean(y**2)
    if not np.isfinite(power):
        raise OverflowError(
            f"The response of model={model} outgrows the range of floats. If it is unstable, "
            "lower n_samples or dt."
        )
    if snr_db is not None and snr_db < np.inf:
        if power == 0:
            raise ValueError(
                f"snr_db={snr_db:g} has no meaning, since model={model} does not respond within "
                f"the record, which lasts {t[-1]:g}. Raise n_samples, or pass snr_db=None."
            )
        y = y + np.sqrt(power) * 10 ** (-snr_db / 20) * rng.standard_normal(len(t))
    return np.column_stack([t, u]), y
