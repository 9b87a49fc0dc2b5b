"""How far a loop is from instability, and how well it rejects a load."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.optimize import brentq

from sktd._linear.arguments import CONFIDENCE, confidence_level
from sktd._linear.loop import Loop
from sktd._linear.loop_response import load_error
from sktd._linear.model import DelayedTransferFunction
from sktd._linear.pid import PID
from sktd._linear.rounding import TINY
from sktd._typing import Array, Duration
from sktd.tuning._plant import Plant, rank_at

# For each figure, a key under which the worse of two values is the lower.
_BADNESS: dict[str, Any] = {
    "stable": bool,
    "max_sensitivity": lambda peak: -peak,
    "gain_margin": lambda factor: abs(math.log(factor)),
    "phase_margin": float,
    "delay_margin": float,
    "load_iae": lambda error: -error,
}


@dataclass(frozen=True)
class Margins:
    """A loop's robustness. With a curve or a flow, each figure is the worst of the log's range.

    Attributes
    ----------
    stable : bool
        By Nyquist's criterion, with the exact delay.
    max_sensitivity : float
        Ms, the most that the loop amplifies a disturbance. It is infinite if the loop is unstable.
    gain_margin : float
        The factor on the gain, nearest to 1, that puts the loop on the edge of stability. For an
        unstable plant it may be below 1.
    phase_margin : float
        In degrees.
    delay_margin : float
        How much more delay the loop can bear; 0 if it is unstable.
    load_iae : float
        The integrated absolute error after a unit step of a load at the plant's input.
    worst : Margins or None
        For a fit, the bad end of each figure's range over its plausible models.
    """

    __module__ = "sktd.tuning"

    stable: bool
    max_sensitivity: float
    gain_margin: float
    phase_margin: float
    delay_margin: float
    load_iae: float
    _source: tuple[Plant, PID, float] | None = field(default=None, repr=False, compare=False)

    @cached_property
    def worst(self) -> "Margins | None":
        """The bad end of each figure. It takes some tenths of a second, on first use."""
        if self._source is None:
            return None
        plant, pid, confidence = self._source
        # A sampled derivative with no filter is a difference, which lags by half a scan.
        pid = replace(pid, filter_time=pid.filter_time or plant.scan / 2)
        each = [_worst_margins(models, pid) for models in plant.draws or ()]
        return _ranked(each, rank_at(confidence, len(each))) if each else None


def margins(
    plant: Any,
    pid: PID,
    *,
    confidence: float = CONFIDENCE,
    scan_time: Duration | None = None,
    input: int | str | None = None,
) -> Margins:
    """Compute a loop's margins of stability, and its error after a load step.

    Parameters
    ----------
    plant : fitted estimator or DelayedTransferFunction
        The estimator may be a Pipeline or a search that ends in one.
    pid : PID
        The controller.
    confidence : float, default=0.95
        For a fit: the share of its plausible models that are no worse than `Margins.worst`.
    scan_time, input
        As for `tune`.

    Returns
    -------
    Margins

    Examples
    --------
    >>> from sktd import PID, DelayedTransferFunction
    >>> from sktd.tuning import margins
    >>> found = margins(DelayedTransferFunction([1], [1, 1], 1), PID(0.5, 1))
    >>> found.stable, round(found.max_sensitivity, 2), round(found.gain_margin, 2)
    (True, 1.59, 3.14)
    """
    plant = Plant.of(plant, input, scan_time)
    return margins_of(plant, require_pid(pid), confidence_level(confidence))


def require_pid(pid: Any) -> PID:
    """`pid` itself; a TypeError if it is not a `PID`."""
    if not isinstance(pid, PID):
        raise TypeError(f"pid must be an sktd.PID, such as a fit's controller_; got {pid!r}.")
    return pid


def margins_of(plant: Plant, pid: PID, confidence: float) -> Margins:
    """`margins` for checked arguments."""
    source = (plant, pid, confidence) if plant.fitted else None
    return replace(_worst_margins(plant.models, pid), _source=source)


def _worst_margins(models: list[DelayedTransferFunction], pid: PID) -> Margins:
    """Each figure's worst over the models that span a plant's range."""
    return _ranked([_model_margins(model, pid) for model in models], 0)


def _ranked(each: list[Margins], rank: int) -> Margins:
    """Each figure at its `rank` among the margins, counted from its worst."""
    figures = (sorted((getattr(x, name) for x in each), key=key) for name, key in _BADNESS.items())
    return Margins(*(values[rank] for values in figures))


def _model_margins(model: DelayedTransferFunction, pid: PID) -> Margins:
    """The margins of one model, with the exact delay."""
    loop = Loop(model.num, model.den, model.delay, pid)
    if not loop.num.any():
        return Margins(loop.stable, loop.max_sensitivity, math.inf, math.inf, math.inf, 0.0)
    lags = (loop.phase(loop.crossovers) + np.pi) % (2 * np.pi)
    phase_margin = min(np.degrees((lags + np.pi) % (2 * np.pi) - np.pi), key=abs, default=math.inf)
    bears_delay = loop.stable and abs(loop.final_gain) < 1
    delay_margin = np.min(lags / loop.crossovers, initial=math.inf) if bears_delay else 0.0
    return Margins(
        stable=loop.stable,
        max_sensitivity=float(loop.max_sensitivity),
        gain_margin=_gain_margin(loop),
        phase_margin=float(phase_margin),
        delay_margin=float(delay_margin),
        load_iae=load_error(model, pid, loop),
    )


def _gain_margin(loop: Loop) -> float:
    """The factor on the gain, nearest to 1, that takes the Nyquist curve through -1."""
    omega = loop.frequencies
    laps = np.floor((loop.phase(omega) + np.pi) / (2 * np.pi))
    sizes = [abs(loop.final_gain)] * bool(loop.delay or loop.final_gain < 0)
    if loop.den[-1] and loop.num[-1] / loop.den[-1] < 0:
        sizes.append(-loop.num[-1] / loop.den[-1])
    crossings = np.flatnonzero(np.diff(laps))
    nearness = np.abs(np.log(np.abs(loop.response(omega[crossings])) + TINY))

    def phase_beyond(frequency: float, level: float) -> Array:
        """The loop's phase at a frequency, less `level`."""
        return loop.phase(np.array(frequency)) - level

    for k in crossings[np.argsort(nearness)[:2]]:
        level = 2 * np.pi * max(laps[k : k + 2]) - np.pi
        at = brentq(phase_beyond, *omega[k : k + 2], args=(level,), rtol=1e-7, xtol=TINY)
        sizes.append(float(abs(loop.response(np.array(at)))))
    factors = [1 / size for size in sizes if 0 < size < math.inf]
    return float(min(factors, key=_BADNESS["gain_margin"], default=math.inf))
