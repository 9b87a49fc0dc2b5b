"""A historian's export of many control loops, some of them faulty, simulated exactly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import exp, expm1, inf
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.signal import lfilter

from sktd._extras import import_extra
from sktd._linear.actuators import Stiction
from sktd._linear.arguments import choice, duration, random_generator, whole_number
from sktd._linear.model import DelayedTransferFunction
from sktd._linear.pid import PID
from sktd._typing import Array, Duration
from sktd.datasets._loop import setpoint_steps

if TYPE_CHECKING:
    import pandas

_FAULTS = (
    *("stiction", "aggressive", "oscillating", "sluggish"),
    *("manual", "saturated", "frozen", "offset"),
)
# The letters of the tag; the ranges of the lag and of the delay, in rows.
_KINDS = {"FIC": (1.5, 4, 1, 3), "PIC": (4, 10, 2, 5), "TIC": (8, 20, 4, 10), "LIC": (8, 20, 2, 6)}
_PERCENT = 5.0  # Of the valve's travel, for a move of 1. Loops are simulated at a gain of 1.


def make_site(
    n_loops: int = 12,
    n_samples: int = 1500,
    *,
    dt: Duration = 10.0,
    n_moves: int = 6,
    faults: Sequence[str | None] | None = None,
    random_state: Any = None,
) -> tuple[pandas.DataFrame, pandas.DataFrame]:
    """Simulate a site's flow, pressure, temperature and level loops, each with one fault or none.

    Every loop has a PI controller, a load that wanders and a noisy sensor. Temperatures have two
    lags, and levels integrate. Needs the extra ``sktd[io]``.

    Parameters
    ----------
    n_loops : int, default=12
        The number of loops.
    n_samples : int, default=1500
        The number of rows, at least 200.
    dt : float or timedelta, default=10
        The seconds between rows. The plants' times scale with it.
    n_moves : int, default=6
        How often each set-point steps.
    faults : sequence of str or None, optional
        The faults that the loops get in turn, by their codes in a survey; None is a healthy loop.
        By default every third loop is healthy, and the others get each of the eight faults.
    random_state : int, Generator, RandomState or None, default=None
        The seed.

    Returns
    -------
    log : pandas.DataFrame
        "Time", and for each loop four tags such as "FIC101.PV", ".SP", ".OP" and ".MODE", which is
        1 in automatic.
    truth : pandas.DataFrame
        For each `loop`, its `fault` ("" for none), its `model` and its `controller`.

    Examples
    --------
    >>> from sktd.datasets import make_site
    >>> log, truth = make_site(2, faults=["stiction", None], random_state=0)
    >>> log.shape, truth["fault"].tolist()
    ((1500, 9), ['stiction', ''])
    """
    pd = import_extra("pandas", "io", "make_site")
    n_loops = whole_number("n_loops", n_loops, at_least=1)
    n_samples = whole_number("n_samples", n_samples, at_least=200)
    n_moves = whole_number("n_moves", n_moves, at_least=0, at_most=n_samples - 1)
    step, turns = duration("dt", dt, positive=True), _in_turn(faults)
    rng = random_generator(random_state)
    cycle = rng.uniform(60, 100)  # The one disturbance that reaches several loops.

    elapsed = pd.to_timedelta(step * np.arange(n_samples), unit="s")
    columns, truth = {"Time": pd.Timestamp("2025-03-03 06:00") + elapsed}, []
    for k in range(n_loops):
        fault = turns[k % len(turns)]
        # A level under proportional control alone is usual, and no fault.
        kind = str(rng.choice([kind for kind in _KINDS if (kind, fault) != ("LIC", "offset")]))
        loop = _with_fault(_healthy(rng, kind, n_samples, n_moves), fault, rng, cycle)
        u, y = loop.run()
        size, sign = 10 ** rng.uniform(-0.5, 1), 1 if kind == "FIC" else rng.choice([-1, 1])
        name, level = f"{kind}{101 + k}", round(size * rng.uniform(15, 40))
        valve = 100 - _PERCENT * loop.limit if fault == "saturated" else rng.uniform(40, 60)
        columns[f"{name}.PV"] = np.round(level + sign * size * y, 4)
        columns[f"{name}.SP"] = np.round(level + sign * size * loop.setpoint, 4)
        columns[f"{name}.OP"] = np.round(valve + _PERCENT * u, 4)
        columns[f"{name}.MODE"] = 1.0 * (np.arange(n_samples) < loop.manual_from)
        truth.append((name, fault, *loop.in_units(sign * size / _PERCENT, step)))
    names = ["loop", "fault", "model", "controller"]
    return pd.DataFrame(columns), pd.DataFrame(truth, columns=names)


def _in_turn(faults: Sequence[str | None] | None) -> list[str]:
    """The faults that the loops get in turn, checked, with "" for a healthy loop."""
    if faults is None:
        return [fault for pair in zip(_FAULTS[::2], _FAULTS[1::2]) for fault in (*pair, "")]
    if isinstance(faults, str) or not len(faults):
        raise ValueError(f"faults must be a list such as ['stiction', None]; got {faults!r}.")
    return [choice("faults", fault, _FAULTS, " or None") if fault else "" for fault in faults]


@dataclass(frozen=True)
class _Loop:
    """A loop about its operating point, with time in rows. The load enters with the input."""

    den: Array
    delay: float
    gain: float
    integral_time: float
    setpoint: Array
    load: Array
    noise: Array
    limit: float = inf
    band: float = 0.0
    jump: float = 0.0
    manual_from: float = inf
    frozen: tuple[float, float] = (inf, inf)

    def in_units(self, gain: float, step: float) -> tuple[DelayedTransferFunction, PID]:
        """The plant and the controller, for this gain and this time between rows."""
        den = self.den * step ** np.arange(len(self.den))[::-1]
        model = DelayedTransferFunction([gain], den, self.delay * step)
        return model, PID(self.gain / gain, self.integral_time * step)

    def max_sensitivity(self) -> float:
        """Ms, with half a row of delay for the hold."""
        s = 1j * np.geomspace(1e-3, np.pi, 400)
        plant = np.exp(-s * (self.delay + 0.5)) / np.polyval(self.den, s)
        return float(1 / np.abs(1 + plant * self.gain * (1 + 1 / (s * self.integral_time))).min())

    def run(self) -> tuple[Array, Array]:
        """The controller's output and the reading."""
        whole, modes = int(self.delay), self._modes()
        states, drive = [0.0] * len(modes), [0.0] * (whole + 1)
        u, y, error, valve = [0.0], [0.0], 0.0, Stiction(self.band, self.jump)._follower(0.0, 1.0)
        rows = zip(self.setpoint.tolist(), self.load.tolist(), self.noise.tolist())
        for k, (setpoint, load, noise) in enumerate(rows):
            y.append(y[-1] if self.frozen[0] <= k < self.frozen[1] else sum(states) + noise)
            previous, error = error, setpoint - y[-1]
            change = self.gain * (error - previous + (error + previous) / 2 / self.integral_time)
            change *= k < self.manual_from
            u.append(min(max(u[-1] + change, -8.0), 8.0, self.limit))
            drive.append(valve(u[-1]) + load)
            newer, older = drive[-1 - whole], drive[-2 - whole]
            states = [a * x + b * newer + c * older for x, (a, b, c) in zip(states, modes)]
        return np.array(u[1:]), np.array(y[1:])

    def _modes(self) -> list[tuple[float, float, float]]:
        """For each pole, the weights of its state and of the two inputs that reach it in a row."""
        modes = []
        for pole in np.roots(self.den).real.tolist():
            residue = 1 / float(np.polyval(np.polyder(self.den), pole))
            late, full = (expm1(pole * h) / pole if pole else h for h in (1 - self.delay % 1, 1))
            modes.append((exp(pole), residue * late, residue * (full - late)))
        return modes


def _healthy(rng: np.random.Generator, kind: str, n_samples: int, n_moves: int) -> _Loop:
    """A loop with Skogestad's tuning, from tight to half as fast."""
    lag, delay = rng.uniform(_KINDS[kind][::2], _KINDS[kind][1::2])
    second = lag * rng.uniform(0.2, 0.5) * (kind == "TIC")
    den = np.trim_zeros(np.convolve([lag, kind != "LIC"], [second, 1]), "f")
    slow, horizon = lag + second / 2, rng.uniform(2.2, 3) * (delay + second / 2 + 0.5)
    integral_time = 4 * horizon if kind == "LIC" else min(slow, 4 * horizon)
    load = lfilter([1], [1, -0.998], rng.standard_normal(n_samples)) * rng.uniform(0.003, 0.008)
    noise = rng.uniform(0.01, 0.03) * rng.standard_normal(n_samples)
    setpoint = setpoint_steps(rng, n_samples, n_moves)
    return _Loop(den, delay, slow / horizon, integral_time, setpoint, load, noise)


def _with_fault(loop: _Loop, fault: str, rng: np.random.Generator, cycle: float) -> _Loop:
    """A healthy loop with one fault of a random size. `cycle` is an oscillating load's period."""
    rows = np.arange(len(loop.load))
    onset = rng.uniform(0.15, 0.35) * len(rows)
    if fault == "stiction":
        band = rng.uniform(0.3, 0.8)
        return replace(loop, band=band, jump=band * rng.uniform(0.3, 1))
    if fault == "aggressive":
        target = rng.uniform(2.8, 5)
        while loop.max_sensitivity() < target:
            loop = replace(loop, gain=1.02 * loop.gain)
    if fault == "oscillating":
        phase = 2 * np.pi * (rows / cycle + rng.random())
        return replace(loop, load=loop.load + rng.uniform(0.3, 0.6) * np.sin(phase))
    if fault == "sluggish":
        return replace(loop, gain=loop.gain / rng.uniform(5, 10))
    if fault == "manual":
        return replace(loop, manual_from=onset)
    if fault == "saturated":  # For a while, the load is more than the valve can make up for.
        excess = 4.0 if loop.den[-1] else 2.05
        spell = np.clip(np.minimum(rows - onset, onset + 0.55 * len(rows) - rows) / 30, 0, 1)
        drift = loop.load * bool(loop.den[-1])
        return replace(loop, limit=2.0, load=drift - excess * spell)
    if fault == "frozen":
        return replace(loop, frozen=(len(rows) - onset, inf))
    if fault == "offset":
        return replace(loop, integral_time=inf, load=loop.load + rng.choice([-3, 3]))
    return loop
