"""Algorithm III: useful redundancy, for any problem with several solver paths."""

from collections.abc import Callable, Sequence
from typing import TypeVar

Point = TypeVar("Point")


def redundant_descent(
    start: Point,
    paths: Sequence[Callable[[Point], Point]],
    cost: Callable[[Point], float],
    tol: float,
    max_iter: int,
) -> tuple[list[Point], bool]:
    """The accepted points, from `start` on, and whether the last is one that no path improves.

    Each path descends a cost of its own, and `cost` (J_0) judges where it ends. As printed, the
    algorithm cycles for ever once every path fails; here that is the end.
    """
    accepted = [start]
    for _ in range(max_iter):
        for path in paths:
            end = path(accepted[-1])
            if cost(end) < (1 - tol) * cost(accepted[-1]):
                accepted.append(end)
                break
        else:
            return accepted, True
    return accepted, False
