"""What a controller sees and does, row by row, and whether its input answers the output at all."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from sktd._identification.data.record import Record
from sktd._identification.prediction_error.autoregression import Autoregression
from sktd._typing import Array

_FEEDBACK_SIGMAS = 5  # The largest of a few leads hardly ever reaches this in an open loop.
_LAG_PENALTY = 10.0  # High, so that whitening does not fit away a chance correlation.
_LEADS = 5  # In rows: a controller answers a reading within a few samples.
_FAR_LEADS = range(21, 60, 3)
_STANDS_OUT = 2.5  # Times the usual size at those leads. A sinusoid's peak is 1.4 times that.
_LONG_STAND = 4  # Times what is usual: an input that stands so long is not waiting for a scan.
_NOISE_SHARE = 0.5  # Of a set-point's variance: with more in its jitter, it never really moved.
_TRACKED = 21  # Rows, over which most changes must be copies.


@dataclass(frozen=True)
class LoopSignals:
    """One input, the output and any set-point, with all segments end to end, in any units.

    `t` rises within a segment, and `opens` marks each segment's first row. `automatic` is false
    where the controller was off: the log says so, or the set-point tracks the output.
    """

    t: Array
    u: Array
    y: Array
    setpoint: Array | None
    automatic: Array
    opens: Array

    @classmethod
    def of(cls, record: Record, index: int) -> "LoopSignals":
        """The signals at the instants of a record's outputs."""
        segments = record.segments
        t = np.concatenate([s.t for s in segments])
        u = np.concatenate([s.inputs[index].at(s.t) + s.levels[index] for s in segments])
        setpoints = [s.setpoint.at(s.t) + s.setpoint_level for s in segments if s.setpoint]
        modes = [s.manual.at(s.t) == 0 if s.manual else np.ones(len(s.t), bool) for s in segments]
        opens = np.concatenate([np.arange(len(s.t)) == 0 for s in segments])
        setpoint = np.concatenate(setpoints) if setpoints else None
        automatic = _as_borne_out(np.concatenate(modes), u)
        if setpoint is not None:
            automatic &= ~tracking_rows(setpoint, record.y)
        return cls(t, u, record.y, setpoint, automatic, opens)

    def __getitem__(self, rows: Array | slice) -> "LoopSignals":
        """The signals on some of the rows."""
        segment = np.cumsum(self.opens)[rows]
        setpoint = None if self.setpoint is None else self.setpoint[rows]
        signals = self.t[rows], self.u[rows], self.y[rows], setpoint, self.automatic[rows]
        return LoopSignals(*signals, np.diff(segment, prepend=-1) > 0)

    def change(self, values: Array) -> Array:
        """The step from the row before, which is 0 on a segment's first row."""
        return np.where(self.opens, 0.0, np.diff(values, prepend=values[:1]))

    @cached_property
    def steps(self) -> Array:
        """The time since the row before."""
        return self.change(self.t)

    @property
    def error(self) -> Array:
        """The set-point less the output. Without a set-point, the output's median stands in."""
        return (np.median(self.y) if self.setpoint is None else self.setpoint) - self.y

    @cached_property
    def moved(self) -> Array:
        """The rows on which the input took a new value. Only they show what the controller did."""
        return np.flatnonzero((self.change(self.u) != 0) & (self.steps > 0))

    @cached_property
    def long_stands(self) -> Array:
        """Whether the input stood too long for a slow scan, rounding or compression to explain.

        There is one entry before each of `moved`, and one for the end. Only new readings count,
        since a logger that stalls repeats every signal.
        """
        readings = np.cumsum(self.change(self.y) != 0)
        waits = np.diff(readings[self.moved], prepend=0, append=readings[-1])
        return waits > _LONG_STAND * max(np.quantile(waits, 0.9), 1)

    @cached_property
    def at_extreme(self) -> Array:
        """The rows on which the input is at an end of its range."""
        return (self.u == self.u.min()) | (self.u == self.u.max())

    @cached_property
    def stretches(self) -> Array:
        """For each of `moved`, a number that it shares while the controller acts without a break.

        A break is a new segment, a row in manual, a long stand, or a stay at a limit.
        """
        off = ~self.automatic | self.at_extreme & (self.change(self.u) == 0)
        breaks = np.cumsum(self.opens | off | np.roll(off, 1))[self.moved]
        return breaks + np.cumsum(self.long_stands[:-1])

    @cached_property
    def setpoint_moves(self) -> bool:
        """Whether there is a set-point, and it is more than a constant with some noise on it."""
        if self.setpoint is None:
            return False
        parts = np.split(self.setpoint, np.flatnonzero(self.opens)[1:])
        spread = sum(np.sum((part - part[0] - np.mean(part - part[0])) ** 2) for part in parts)
        return bool(np.sum(self.change(self.setpoint) ** 2) / 2 < _NOISE_SHARE * spread)


def _as_borne_out(automatic: Array, u: Array) -> Array:
    """The rows in automatic, or the others if the input moves in those and stands in these.

    Some logs write 1 for manual.
    """
    moves = np.diff(u, prepend=u[0]) != 0
    is_busy = [2 * moves[rows].sum() > rows.sum() for rows in (automatic, ~automatic)]
    return ~automatic if is_busy == [False, True] else automatic


def tracking_rows(setpoint: Array, y: Array) -> Array:
    """The rows on which the set-point copies each reading, or the one before, as in manual."""
    step, rise = (np.diff(x, prepend=x[0]) for x in (setpoint, y))
    follows = np.minimum(np.abs(setpoint - y), np.abs(setpoint - y + rise)) < np.abs(step) / 2
    votes = np.where(follows, 1.0, -1.0 * ((step != 0) | (rise != 0)))
    return maximum_filter1d(uniform_filter1d(votes, _TRACKED) > 0.1, 3)


def feedback_sign(moves: list[Array], noises: list[Array]) -> int:
    """The sign of the correlation of an input's moves with the noise just before; 0 if none.

    Both are given segment by segment, and are prewhitened.
    """
    sizes = np.abs(np.concatenate(moves))
    if np.count_nonzero(sizes) <= _FEEDBACK_SIGMAS**2:
        return 0
    # A few large steps, as after a change of set-point, must not drown the many small ones.
    usual = np.quantile(sizes, 0.95) or np.inf
    noise, answer = _innovations(noises), _innovations([np.clip(x, -usual, usual) for x in moves])

    def score(lead: int) -> float:
        """The correlation, in standard errors, of the noise with the moves `lead` rows later."""
        products = noise[: max(len(noise) - lead, 0)] * answer[lead:]
        return float(products.sum() / (np.linalg.norm(products) or 1.0))

    best = max(map(score, range(_LEADS)), key=abs)
    if abs(best) <= _FEEDBACK_SIGMAS:
        return 0
    # What is left of a sinusoid in both signals goes together at any lead, and is no answer.
    later = np.sqrt(np.mean([score(lead) ** 2 for lead in _FAR_LEADS]))
    return int(np.sign(best)) if abs(best) > _STANDS_OUT * later else 0


def _innovations(parts: list[Array]) -> Array:
    """The segments whitened by an autoregression, clipped, and joined with zeros between."""
    model = Autoregression.select(parts, _LAG_PENALTY)
    white = np.concatenate([x for part in parts for x in (model(part, part), np.zeros(_LEADS))])
    usual = np.quantile(np.abs(white), 0.8) or np.inf
    return np.clip(white, -usual, usual)
