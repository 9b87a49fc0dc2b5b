"""The numerics of the actuators: backlash, a rate limit, stick-slip, and corners between samples.

For a sticky valve, `static` is the distance from the command at which it breaks free, and `sliding`
the distance by which it then trails. A stroke is a run of commands that move the same way.
"""

from collections.abc import Callable

import numpy as np

from sktd._linear.held_input import HeldInput
from sktd._linear.rounding import ROUNDING
from sktd._typing import Array

Follower = Callable[[float], float]  # From each command in turn to the actuator's position.


def play(u: Array, width: float, position: float) -> Array:
    """The positions of an actuator with backlash, from `position` before the first value.

    Each value clips the position to an interval, and clips in a row are one clip. So they are
    joined in pairs, fours and so on, until every interval is a point or reaches back to the start.
    """
    moves = np.append(True, u[1:] != u[:-1])
    low, high = u[moves] - width / 2, u[moves] + width / 2
    reach = 1
    while reach < len(low) and (low[reach:] < high[reach:]).any():
        earlier = np.array([low[:-reach], high[:-reach]])
        low[reach:], high[reach:] = np.clip(earlier, low[reach:], high[reach:])
        reach *= 2
    return np.clip(position, low, high)[np.cumsum(moves) - 1]


def slewed(held: HeldInput, rate: float, position: float) -> tuple[Array, Array]:
    """The times and values at the corners of a path that follows `held` no faster than `rate`."""
    t, u = held.t[held.changes], held.u[held.changes]
    slopes = np.append(np.diff(u) / np.diff(t) * (held.hold == "foh"), 0.0)
    path = []
    for now, target, slope, end in zip(t.tolist(), u.tolist(), slopes.tolist(), [*t[1:], np.inf]):
        path.append((now, position))
        speed = rate if target > position else -rate
        wait = (target - position) / (speed - slope) if speed != slope else -1.0
        if 0 <= wait < end - now:  # It catches up, and then follows as well as it can.
            now, position, speed = now + wait, target + slope * wait, min(max(slope, -rate), rate)
            path.append((now, position))
        position += speed * (end - now) if speed else 0.0
    times, values = np.array(path).T
    kept = np.append(times[1:] > times[:-1], True)
    return times[kept], values[kept]


def stick_slip_follower(
    static: float, sliding: float, position: float, direction: float = 0.0
) -> Follower:
    """A sticky valve as a function that takes one command at a time and returns the position.

    At rest it holds until the command is more than `static` away, and then trails it by `sliding`
    to the end of that stroke. `direction` is 1 or -1 if it starts in mid-stroke, and 0 at rest.
    """
    previous = position

    def follow(command: float) -> float:
        """Move the valve for the next command."""
        nonlocal position, previous, direction
        if direction * (command - previous) <= 0:
            move = 1.0 if command > previous else -1.0 if command < previous else 0.0
            direction = move if move * (command - position) > static else 0.0
        position, previous = command - direction * sliding if direction else position, command
        return position

    return follow


def stick_slip(u: Array, static: float, sliding: float, position: float) -> Array:
    """One sticky valve's positions for the commands `u`, from `position` before the first.

    A valve that starts just `sliding` behind the first command is taken to be in mid-stroke.
    """
    gap = float(u[0] - position)
    is_sliding = abs(abs(gap) - sliding) < ROUNDING * sliding
    follow = stick_slip_follower(static, sliding, position, float(np.sign(gap) * is_sliding))
    return np.fromiter(map(follow, u.tolist()), float, len(u))


def stick_slips(u: Array, static: Array, sliding: Array, positions: Array) -> Array:
    """The positions of many sticky valves (rows) for the same commands `u`.

    Each starts at rest at its entry of `positions`, within `static` of `u[0]`. Where a valve rests
    depends only on the ends of the strokes, so only those need a loop.
    """
    moves = np.sign(np.diff(u, prepend=u[0]))
    ends_stroke = np.append(moves[1:] != moves[:-1], True)
    stroke = np.cumsum(ends_stroke) - ends_stroke
    rests, changed = [positions], np.zeros(stroke[-1] + 2, dtype=int)
    low, high = (positions - static).max(), (positions + static).min()
    for number, (end, sign) in enumerate(
        zip(u[ends_stroke].tolist(), moves[ends_stroke].tolist()), 1
    ):
        if end > high if sign > 0 else sign and end < low:  # Most strokes are noise, and move none.
            slips = sign * (end - rests[-1]) > static
            rests.append(rest := np.where(slips, end - sign * sliding, rests[-1]))
            low, high, changed[number] = (rest - static).max(), (rest + static).min(), 1
    paths = np.array(rests).T.take(changed.cumsum()[stroke], axis=1)
    slides = moves * (u - paths) > static[:, None]
    np.copyto(paths, u - moves * sliding[:, None], where=slides)
    return paths


def with_corners(t: Array, u: Array, steps: Array, met: Array) -> tuple[Array, Array]:
    """The piecewise linear signal (t, u) with more samples, which do not change its shape.

    For each k, one is added where the ramp from row `steps[k]` to the next has the value `met[k]`.
    """
    share = (met - u[steps]) / (u[steps + 1] - u[steps])
    inside = np.abs(share - 0.5) < 0.5 - ROUNDING  # A corner at a sample needs no other.
    if not inside.any():
        return t, u
    times = t[steps] + share * (t[steps + 1] - t[steps])
    t, first = np.unique(np.append(t, times[inside]), return_index=True)
    return t, np.append(u, met[inside])[first]


def through_curve(held: HeldInput, curve: Callable[[Array], Array], bends: Array) -> HeldInput:
    """A held signal passed through a static `curve` that is straight between the rising `bends`.

    Under a first-order hold, a sample is added wherever a ramp passes a bend.
    """
    t, u = held.t, held.u
    if held.hold == "foh":
        above = np.searchsorted(bends, u)
        counts = np.abs(np.diff(above))
        steps = np.repeat(np.arange(len(counts)), counts)
        nth = np.arange(len(steps)) - np.repeat(np.cumsum(counts) - counts, counts)
        t, u = with_corners(t, u, steps, bends[np.minimum(above[:-1], above[1:])[steps] + nth])
    return HeldInput(t, curve(u), held.hold, held.times)
