"""Looking across the loops: which cycle together, and which are worst."""

from collections.abc import Sequence
from dataclasses import replace

from sktd.survey._findings import CAUSES
from sktd.survey._report import SEE_TO, LoopResult

_SAME_PERIOD = 1.05  # The most that the periods in a group may differ, as a ratio.


def ranked(results: Sequence[LoopResult]) -> list[LoopResult]:
    """The loops with findings by their impact, then the failed, the unchecked, the healthy."""
    by_name = {result.loop: result for result in results}
    for number, group in enumerate(_groups(results), start=1):
        for result in group:
            by_name[result.loop] = replace(result, group=number, action=_action_in(group, result))
    return sorted(
        by_name.values(), key=lambda r: (not r.findings, -(r.impact or 0), r.checked, r.loop)
    )


def _groups(results: Sequence[LoopResult]) -> list[list[LoopResult]]:
    """Two or more loops whose periods are alike and whose logs overlap, the largest group first."""
    left = sorted((each for each in results if each.period), key=lambda r: (r.period, r.loop))
    groups = []
    while left:
        group = max(([other for other in left if _joins(first, other)] for first in left), key=len)
        if len(group) < 2:
            break
        groups.append(group)
        left = [each for each in left if each not in group]
    return groups


def _joins(first: LoopResult, other: LoopResult) -> bool:
    """Whether the other's period is the first's or a little longer, at the same time."""
    assert first.period and other.period and first._page and other._page
    (start, end), (other_start, other_end) = first._page.times, other._page.times
    overlap = start <= other_end and other_start <= end
    return overlap and 1 <= other.period / first.period <= _SAME_PERIOD


def _action_in(group: list[LoopResult], result: LoopResult) -> str:
    """The loop's action; or, if it only passes on the group's cycle, a pointer to the source."""
    sources = [each for each in group if each.findings[0] in CAUSES]
    if result.findings[0] != "oscillating" or not sources:
        return result.action
    source = max(sources, key=lambda each: each.impact or 0)
    return f"{SEE_TO}{source.loop} first: it cycles at the same period, and may be the source."
