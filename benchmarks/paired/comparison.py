"""The tables: each family on both sides, and each case that was gained or lost."""

from typing import NamedTuple

from scipy.stats import binom

from benchmarks import report

CHANCE = 0.05
_BOOKKEEPING = ("success", "seconds", "error")


class Pair(NamedTuple):
    """One case, and its measurements by the commit and by the working tree."""

    name: str
    arguments: dict
    before: dict
    after: dict

    @property
    def change(self) -> int:
        """1 if the case was gained, -1 if it was lost, and otherwise 0."""
        return bool(self.after.get("success")) - bool(self.before.get("success"))


def chance_of_losses(gained: int, lost: int) -> float:
    """Return how likely so many losses are, if a change is as likely a gain: the sign test."""
    return float(binom.sf(lost - 1, gained + lost, 0.5))


def print_families(pairs: list[Pair]) -> list[str]:
    """Print a line for each family, and return those that lose more than chance explains."""
    lines, losing = [], []
    for name in dict.fromkeys(pair.name for pair in pairs):
        family = [pair for pair in pairs if pair.name == name]
        gained, lost = (sum(pair.change == sign for pair in family) for sign in (1, -1))
        sides = [pair.before for pair in family], [pair.after for pair in family]
        passed = [sum(bool(each.get("success")) for each in side) for side in sides]
        silent = [sum(map(_is_wrong_and_sound, side)) for side in sides]
        seconds = [sum(each["seconds"] for each in side) for side in sides]
        chance = chance_of_losses(gained, lost)
        losing += [name] * (chance < CHANCE)
        judged = any("verdict" in each for each in sides[1])
        lines.append(
            [name, len(family), *passed, gained, lost, chance]
            + ["{} to {}".format(*silent) if judged else report.MISSING, *seconds]
        )
    header = ["Family", "Cases", "Passed before", "Passed now", "Gained", "Lost", "Chance"]
    report.print_table("Families", [*header, "Wrong but sound", "CPU s before", "CPU s now"], lines)
    return losing


def _is_wrong_and_sound(result: dict) -> bool:
    return result.get("verdict") == "sound" and not result["success"]


def print_cases(title: str, pairs: list[Pair]) -> None:
    """Print cases with what each side measured, and its time."""
    lines = [
        [name, report.keywords(arguments), *map(_described, sides)] + [s["seconds"] for s in sides]
        for name, arguments, *sides in pairs
    ]
    if lines:
        header = ["Family", "Case", "Before", "Now", "CPU s before", "CPU s now"]
        report.print_table(title, header, lines)


def _described(result: dict) -> str:
    return result["error"] or report.keywords(
        {key: value for key, value in result.items() if key not in _BOOKKEEPING}
    )
