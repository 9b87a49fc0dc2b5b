"""The state of a loop at each tick, worked out once from its signals.

A controller that is at work moves its output. So each long stand of that output has a reason, which
its place and the error tell: nothing to do, a limit, a plant that is switched off, or manual.
A mode or a status is believed as far as the output's behaviour under each code bears it out.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from sktd._identification.controller.signals import tracking_rows
from sktd._identification.inference.readings import flat_spells, robust_std, span_mask, spans
from sktd._typing import Array

SHORTEST_SPELL = 30  # In ticks: a signal that stands for less may just be quiet.
_CHANCE = 15  # Times a signal's usual wait for a change: noise never keeps it still so long.
_SHORTEST_STOP = 5  # In ticks: a valve that only touches its stop is not saturated.
_NEAR = 2e-3  # Of the valve's range.
_FOLLOWS = 0.65  # The share of a controller's moves that go with the error, or with its change.
_NOTHING = 0.05  # Of the set-point: a flow or a pressure so low has stopped.

Reason = Literal["idle", "shut", "saturated", "off", "manual"]


@dataclass(frozen=True)
class States:
    """The signals at even ticks, with the codes of any mode and status as they were logged."""

    pv: Array
    op: Array
    sp: Array | None
    mode: Array | None
    status: Array | None

    @cached_property
    def error(self) -> Array:
        """The distance from the set-point; without one, from the reading's median."""
        return self.pv - (np.median(self.pv) if self.sp is None else self.sp)

    @cached_property
    def count(self) -> float:
        """The smallest step of the reading."""
        steps = np.abs(np.diff(self.pv))
        return float(steps[steps > 0].min()) if steps.any() else 0.0

    @cached_property
    def noise(self) -> float:
        """The sensor's standard deviation while the output moves, at least half its resolution."""
        bends = np.diff(self.pv, 2, prepend=self.pv[[0, 0]])
        bends = bends[self._moves != 0] if self._is_driven else bends
        return max(robust_std(bends) / 6**0.5, self.count / 2)

    @cached_property
    def off(self) -> Array:
        """Where the plant is switched off."""
        off = self._standing_for("off")
        if self.status is None:
            return off
        stopped = self.status == 0
        is_inverted = self._follows(stopped) and not self._follows(~stopped)
        return off | (stopped != is_inverted)

    @cached_property
    def frozen(self) -> Array:
        """Where the reading stands still, though it should have moved."""
        found = (span for span in _standing(self.pv) if self._is_frozen(slice(*span)))
        return span_mask(found, len(self.pv)) & ~self.off & ~self.shut

    @cached_property
    def manual(self) -> Array:
        """Where the controller is off: under a code of the mode that means so, or by a stand."""
        left = self._standing_for("manual")
        if self.mode is None:
            return left & ~self.off & ~self.frozen
        manual = np.zeros(len(self.pv), dtype=bool)
        is_inverted = self._follows(self.mode == 0)
        for code in np.unique(self.mode):
            ticks = self.mode == code
            # Where nothing shows, 0 is manual and any other code is not, or else the reverse.
            is_manual = (code == 0) != is_inverted or left[ticks].mean() > 0.5
            manual[ticks] = is_manual and not self._follows(ticks)
        return manual & ~self.off if self.status is not None else manual

    @cached_property
    def saturated(self) -> Array:
        """Where the error pushes the output against a limit. One that cannot see winds up."""
        return self._standing_for("saturated") & ~(self.frozen | self.manual | self.off)

    @cached_property
    def shut(self) -> Array:
        """Where the valve is shut, and the error does not ask for more."""
        return self._standing_for("shut")

    @cached_property
    def running(self) -> Array:
        """Where the plant runs. A loop that is in manual by its mode counts as running."""
        return ~self.off | self.manual

    @cached_property
    def in_control(self) -> Array:
        """Where the controller can see and act."""
        return ~(self.off | self.manual | self.saturated | self.shut | self.frozen)

    @cached_property
    def _moves(self) -> Array:
        """The sign of the output's move on each tick."""
        return np.sign(np.diff(self.op, prepend=self.op[0]))

    @property
    def _is_driven(self) -> bool:
        """Whether the output has too many moves for them to be an operator's."""
        return bool(np.count_nonzero(self._moves) >= SHORTEST_SPELL)

    @cached_property
    def _votes(self) -> Array:
        """By tick, whether the output moved with the error, and with its change: 1, -1 or 0."""
        change = np.diff(self.error, prepend=self.error[0])
        return self._moves * np.sign([self.error * (self.sp is not None), change])

    @cached_property
    def _action(self) -> float:
        """1 if the output rises with the reading, -1 if it falls, and 0 if that is unknown."""
        return float(np.sign(self._votes.sum())) * self._is_driven

    def _follows(self, ticks: Array) -> bool:
        """Whether the output follows the error on these ticks, as under a controller."""
        count = np.count_nonzero(self._moves[ticks])
        agreement = (self._action * self._votes[:, ticks]).sum(axis=1).max() / max(count, 1)
        is_busy = count >= SHORTEST_SPELL and self._standing_for("manual")[ticks].mean() < 0.5
        return bool(is_busy and (1 + agreement) / 2 > _FOLLOWS)

    @cached_property
    def _ends(self) -> Array:
        """The least and the greatest output, but for a few wild values."""
        return np.quantile(self.op, [0.002, 0.998])

    @cached_property
    def _tolerance(self) -> float:
        """The error that a controller may leave alone: noise, or what lies within its deadband."""
        acted_on = np.abs(self.error[self._moves != 0])
        return max(2 * self.noise, 1.2 * np.quantile(acted_on, 0.1) if self._is_driven else 0.0)

    @cached_property
    def _stands(self) -> list[tuple[Array, Reason]]:
        """The long stands of the output and its stops at an end of its range, with reasons."""
        near = _NEAR * np.ptp(self._ends)
        low, high = self.op <= self._ends[0] + near, self.op >= self._ends[1] - near
        stops = [(span, side) for side, at in ((-1, low), (1, high)) for span in spans(at)]
        stops = [each for each in stops if np.ptp(each[0]) >= _SHORTEST_STOP and near]
        found = [(span, self._at_an_end(slice(*span), side)) for span, side in stops]
        others = (span for span in _standing(self.op) if not (near and (low | high)[span[0]]))
        found += [(span, self._at_an_end(slice(*span), 0)) for span in others]
        dead = [span for span, reason in found if reason == "saturated" and self._is_nothing(span)]
        # A dead sensor reads nothing only once, and a plant that stops does so again and again.
        return found + [(span, "off") for span in dead if len(dead) > 1]

    def _standing_for(self, reason: Reason) -> Array:
        """A mask of the stands with this reason."""
        return span_mask((span for span, each in self._stands if each == reason), len(self.op))

    def _at_an_end(self, ticks: slice, side: int) -> Reason:
        """Why the output stands on these ticks, at its low end (-1), its high end (1) or between.

        In manual it would have been left just anywhere, so an end counts as a limit only if it is
        a round one, if the output was driven there, or if it comes back to it.
        """
        level, error = self.op[ticks.start], self.error[ticks]
        top = 1.0 if self._ends[1] <= 1 else 100.0
        is_shut, is_open = (abs(level - end) <= 5 * _NEAR * top for end in (0.0, top))
        is_driven = np.count_nonzero(self._moves[: ticks.start][-3:]) == 3
        is_driven &= abs(level - self.op[ticks.start - 1]) < np.ptp(self._ends) / 10
        returns = side and len(spans(np.abs(self.op - level) <= _NEAR * np.ptp(self._ends))) > 1
        is_long = ticks.stop - ticks.start >= SHORTEST_SPELL
        if is_long and side < 1 and not is_open and self._is_nothing([ticks.start, ticks.stop]):
            return "off"
        if not (is_shut or is_open or (side and self._is_driven and (is_driven or returns))):
            return "manual" if is_long and not self._is_on_target(ticks) else "idle"
        side = -1 if is_shut else 1 if is_open else side
        if self.sp is None:
            return "shut" if is_shut else "saturated" if is_open or is_long else "idle"
        # If the controller's action is unknown, an error of either sign may push.
        push = side * self._action * np.median(error) if self._action else abs(np.median(error))
        if abs(push) <= self._tolerance or abs(np.sign(error).mean()) < 0.6:
            return "shut" if is_shut and is_long else "idle"
        if push < 0:
            return "off" if is_long else "idle"
        return "shut" if is_shut else "saturated"

    def _is_nothing(self, span: Array | list[int]) -> bool:
        """Whether the reading is about 0 over a span, and far from its set-point."""
        ticks = slice(*span)
        wanted = 0.0 if self.sp is None else np.median(np.abs(self.sp[ticks]))
        return bool(np.median(np.abs(self.pv[ticks])) < _NOTHING * wanted)

    def _is_on_target(self, ticks: slice) -> bool:
        """Whether a controller need not move. In manual the set-point may track the reading."""
        if self.sp is None or not self.op.std():
            return False
        if tracking_rows(self.sp[ticks], self.pv[ticks]).mean() > 0.5:
            return False
        return bool(np.quantile(np.abs(self.error[ticks]), 0.8) <= self._tolerance)

    def _is_frozen(self, ticks: slice) -> bool:
        """Whether a reading that stands still over these ticks should have moved.

        It should if it was noisy by several counts just before, and now stands far longer than it
        used to. Otherwise the set-point or the output must have moved far more than it could hide.
        """
        changes = np.flatnonzero(np.diff(self.pv))
        count = int(np.searchsorted(changes, ticks.start))
        changes = changes[max(count - SHORTEST_SPELL, 0) :][:SHORTEST_SPELL]
        steps = self.pv[changes + 1] - self.pv[changes]
        if len(changes) == SHORTEST_SPELL and np.quantile(np.abs(steps), 0.8) > 1.5 * self.count:
            is_noisy = np.diff(steps > 0).mean() > 0.2
            return bool(
                is_noisy and ticks.stop - ticks.start > _CHANCE * np.median(np.diff(changes))
            )
        others = np.delete(self.op, ticks)
        usual = np.ptp(others) if len(others) >= SHORTEST_SPELL else 0.1 * np.abs(self.op).max()
        is_asked = (
            self.sp is not None and np.ptp(self.sp[ticks][: -SHORTEST_SPELL // 2]) > 3 * self.count
        )
        return bool(np.ptp(self.op[ticks]) > usual or is_asked)


def _standing(values: Array) -> Array:
    """The spans in which a signal keeps one value for far longer than it usually does."""
    waits = np.diff(np.flatnonzero(np.diff(values)))
    # With few changes, there is no usual wait: they are an operator's, or a sensor's last gasps.
    usual = np.quantile(waits, 0.9) if len(waits) > SHORTEST_SPELL else 1.0
    shortest = min(max(SHORTEST_SPELL, _CHANCE * usual), len(values))
    return flat_spells(values, shortest)
