"""The paths of actuators that remember their position: with play, a top speed, or stiction."""

import numpy as np

from sktd._linear.held_input import HeldInput
from sktd._typing import Array

_SAME_INSTANT = 1e-9  # Of a step: a corner this close to a sample is at that sample.
_SAME_POSITION = 1e-9  # Of the distance by which a sliding valve trails its command.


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
    """The corners of a path that chases the input at no more than `rate`."""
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


def stick_slip(u: Array, static: float, sliding: float, position: float) -> Array:
    """The positions of a sticky valve, from `position` before the first value.

    At rest it holds until the command is more than `static` away, and then trails it by `sliding`
    to the end of that stroke: for as long as the command keeps going the same way. So only the
    strokes' ends need a loop. A valve that starts just `sliding` behind is in mid-stroke.
    """
    moves, last, stroke = _strokes(u, position)
    holds = np.full(stroke[-1] + 1, static)
    if abs(abs(u[0] - position) - sliding) < _SAME_POSITION * sliding:
        holds[0] = 0.0
    rests = []
    for end, way, hold in zip(u[last].tolist(), moves[last].tolist(), holds.tolist()):
        rests.append(position)
        if way * (end - position) > hold:
            position = end - way * sliding
    rest = np.array(rests)[stroke]
    return np.where(moves * (u - rest) > holds[stroke], u - moves * sliding, rest)


def stick_slips(u: Array, static: Array, sliding: Array, positions: Array) -> Array:
    """`stick_slip` for many valves (rows) at once, each at rest within `static` of `u[0]`."""
    moves, last, stroke = _strokes(u, u[0])
    rests, changed = [positions], np.zeros(stroke[-1] + 2, dtype=int)
    low, high = (positions - static).max(), (positions + static).min()
    for number, (end, way) in enumerate(zip(u[last].tolist(), moves[last].tolist()), 1):
        if end > high if way > 0 else way and end < low:  # Most strokes are noise, and move none.
            slips = way * (end - rests[-1]) > static
            rests.append(rest := np.where(slips, end - way * sliding, rests[-1]))
            low, high, changed[number] = (rest - static).max(), (rest + static).min(), 1
    paths = np.array(rests).T.take(changed.cumsum()[stroke], axis=1)
    slides = moves * (u - paths) > static[:, None]
    np.copyto(paths, u - moves * sliding[:, None], where=slides)
    return paths


def _strokes(u: Array, before: float) -> tuple[Array, Array, Array]:
    """For each value: the sign of its move, whether it ends a stroke, and that stroke's number."""
    moves = np.sign(np.diff(u, prepend=before))
    last = np.append(moves[1:] != moves[:-1], True)
    return moves, last, np.cumsum(last) - last


def with_corners(t: Array, u: Array, steps: Array, met: Array) -> tuple[Array, Array]:
    """The same ramps, with a sample where each of these `steps` passes the value `met`."""
    share = (met - u[steps]) / (u[steps + 1] - u[steps])
    inside = np.abs(share - 0.5) < 0.5 - _SAME_INSTANT
    if not inside.any():
        return t, u
    times = t[steps] + share * (t[steps + 1] - t[steps])
    t, first = np.unique(np.append(t, times[inside]), return_index=True)
    return t, np.append(u, met[inside])[first]


def crossings(u: Array, bends: Array) -> tuple[Array, Array]:
    """Each step of `u` that passes one of the ascending `bends`, and that bend."""
    above = np.searchsorted(bends, u)
    counts = np.abs(np.diff(above))
    steps = np.repeat(np.arange(len(counts)), counts)
    nth = np.arange(len(steps)) - np.repeat(np.cumsum(counts) - counts, counts)
    return steps, bends[np.minimum(above[:-1], above[1:])[steps] + nth]
