"""Deciding from a sample which columns to read, and what each is for."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from sktd.io._cells import column_kind, quoted
from sktd.io._columns import Label, find_column
from sktd.io._convert import date_partners, has_date
from sktd.io._options import Options
from sktd.io._own_clocks import assign_clocks, further_clocks, time_columns
from sktd.io._quality import marked_columns, quality_columns
from sktd.io._second_clock import fraction_columns, witness_column
from sktd.io._table import Table


@dataclass
class Plan:
    """Columns by their position."""

    labels: list[Label]
    kinds: list[str]
    roles: dict[str, int]
    asked: list[int]  # the signals that were named
    dates: dict[int, int]  # the column of dates for a column of times of day
    shown: list[int] = field(default_factory=list)  # the columns of the result
    formatted: set[int] = field(default_factory=set)  # those that `time_format` is for
    marks: dict[int, list[int]] = field(default_factory=dict)  # with the signals they are about
    clocks: dict[int, int] = field(default_factory=dict)  # of signals that may have their own
    clocks_are_own: bool = False
    witness: int | None = None  # times to check a given step, or a numeric time's unit, against
    # For a clock, the column that counts within its second, and that column's unit.
    fractions: dict[int, tuple[int, str]] = field(default_factory=dict)

    def clock_of(self, position: int) -> int:
        """For a column of dates that has times of day, those; else the column itself."""
        return next((clock for clock, date in self.dates.items() if date == position), position)

    @property
    def needed(self) -> list[int]:
        """Every column that has to be read."""
        found = {*self.shown, *self.marks, *self.clocks.values()}
        found |= set() if self.witness is None else {self.witness}
        found |= {self.clock_of(i) for i in found}
        found |= {self.fractions[i][0] for i in found if i in self.fractions}
        return sorted(found | {self.dates[i] for i in found if i in self.dates})


def make_plan(table: Table, options: Options) -> Plan:
    """Find the columns that are asked for, and those that say something about them."""
    labels = [column.label for column in table.sample]
    kinds = [column_kind(column.cells) for column in table.sample]
    roles = _find_roles(labels, kinds, options)
    is_long = "tag" in roles
    signals = () if is_long else options.signals or ()
    asked = [find_column(labels, name, option) for option, name in signals]
    for role in {"tag", "record"} & set(roles):
        kinds[roles[role]] = "text"
    if is_long:
        kinds[roles["value"]] = "number"
    formatted = _formatted(table, kinds, roles, options.time_format)
    plan = Plan(labels, kinds, roles, asked, date_partners(table.sample, kinds), [], formatted)
    every = range(len(labels))
    is_all = options.signals is None and not is_long
    plan.shown = list(every) if is_all else sorted({*roles.values(), *asked})

    others = [i for i in every if i not in {*roles.values(), *asked}]
    if "time" in roles and options.clocks != []:
        _find_second_clock(table, plan, others)
        others = [i for i in others if all(i != own for own, _ in plan.fractions.values())]
    if options.quality is not None:
        marks = sorted(_find(labels, options.quality, "quality (--quality)", others))
    elif is_long:  # any column beside the value may hold a rare "Bad"
        marks = [i for i in others if kinds[i] in ("text", "number")]
    else:
        marks = quality_columns(table, others)
    others = [i for i in others if i not in marks and i not in plan.dates.values()]
    if is_long:
        plan.marks = {mark: [roles["value"]] for mark in marks}
        return plan

    clocks = _clocks(table, plan, others, options)
    values = sorted(i for i in {*others, *asked} if kinds[i] == "number" and i not in clocks)
    shown = set(plan.shown)
    for mark, about in marked_columns(table, marks, values, options.quality is not None).items():
        if shown.intersection(about):
            plan.marks[mark] = about
    if clocks:
        time = plan.clock_of(roles["time"])
        owners, plan.clocks_are_own = assign_clocks(
            labels, sorted({time, *clocks}), values, options.clocks is not None
        )
        plan.clocks = {i: clock for i, clock in owners.items() if i in shown and clock != time}
    if options.dt is not None:
        plan.witness = next(iter(time_columns(table.sample, kinds, others)), None)
    return plan


def _find_second_clock(table: Table, plan: Plan, others: list[int]) -> None:
    time = plan.clock_of(plan.roles["time"])
    stamps = {plan.clock_of(i) for i in others if plan.kinds[i] in ("timestamp", "clock")}
    plan.fractions = fraction_columns(table.sample, plan.kinds, [time, *stamps - {time}], others)
    if plan.kinds[time] == "number":
        witness = witness_column(table.sample, plan.kinds, others)
        plan.witness = None if witness is None else plan.clock_of(witness)


def _find(labels: list[Label], names: Sequence[Label], option: str, free: list[int]) -> set[int]:
    found = {find_column(labels, name, option) for name in names}
    for taken in found.difference(free):
        raise ValueError(
            f"The column {quoted(labels[taken])} is given as {option}, but has another role too. "
            "Choose a different column for each."
        )
    return found


def _find_roles(labels: list[Label], kinds: list[str], options: Options) -> dict[str, int]:
    roles: dict[str, int] = {}
    for role, choice in options.roles.items():
        position = find_column(labels, choice, f"{role} (--{role})")
        for other in (other for other in roles if roles[other] == position):
            raise ValueError(
                f"The column {quoted(labels[position])} is both {other} (--{other}) and {role} "
                f"(--{role}). Choose a different column for each."
            )
        roles[role] = position
    return roles


def _formatted(
    table: Table, kinds: list[str], roles: dict[str, int], time_format: str | None
) -> set[int]:
    """The columns that a format is for: the time and those spelt like it. Their kinds follow."""
    if "tag" in roles and "time" not in roles:
        roles["time"] = only_time(table, kinds, roles)
    if not time_format:
        return set()
    kind = "timestamp" if has_date(time_format) else "clock"
    found = {i for i in range(len(kinds)) if kinds[i] == kind}
    if "time" not in roles:
        return found | {i for i in range(len(kinds)) if kinds[i] == "clock"}

    def spelling(i: int) -> str:
        return re.sub(r"\d+", "0", next(filter(None, table.sample[i].cells), ""))

    def is_alike(i: int) -> bool:  # dates may be spelt like the times beside them, but stand still
        ticks = [len(set(table.sample[j].cells)) for j in (i, time)]
        is_same = kinds[i] == kinds[time] != "number" and spelling(i) == spelling(time)
        return is_same and 2 * ticks[0] > ticks[1]

    time = roles["time"]
    # Naming either of separate date and time columns is enough.
    if time not in date_partners(table.sample, kinds).values() or kind == "timestamp":
        others = set(range(len(kinds))).difference(roles.values())
        packed = (
            further_clocks(table.sample, kinds, time, others) if kinds[time] == "number" else []
        )
        for i in {time, *packed, *filter(is_alike, others)}:
            found.add(i)
            kinds[i] = kinds[i] if kinds[i] == "clock" else kind
    return found


def only_time(table: Table, kinds: list[str], roles: dict[str, int]) -> int:
    """The one column without a role that can be the time."""
    others = [i for i in range(len(kinds)) if i not in roles.values()]
    unmarked = set(others).difference(quality_columns(table, others))
    unmarked -= set(date_partners(table.sample, kinds))
    for kind in ("timestamp", "clock", "number"):
        found = [i for i in unmarked if kinds[i] == kind]
        if len(found) == 1:
            return found[0]
        if found:
            break
    listed = ", ".join(quoted(table.sample[i].label) for i in others[:20]) or "none"
    raise ValueError(f"Name the time column with time= (--time); the other columns are {listed}.")


def _clocks(table: Table, plan: Plan, others: list[int], options: Options) -> set[int]:
    """The time columns besides the one that was named."""
    if "time" not in plan.roles:
        return set()
    time = plan.clock_of(plan.roles["time"])
    if options.clocks is None:
        return set(further_clocks(table.sample, plan.kinds, time, set(others) - {time}))
    free = [*others, *plan.dates.values()]
    given = {plan.clock_of(i) for i in _find(plan.labels, options.clocks, "clocks (--clock)", free)}
    if time in plan.formatted:
        plan.formatted |= given
        for i in given:
            plan.kinds[i] = plan.kinds[time]
    return given - {time}
