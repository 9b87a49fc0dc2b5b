"""Deciding from a sample which columns to read, and what each is for."""

import re
from collections.abc import Collection, Sequence

from sktd.io._cells import TIME_KINDS, column_kind, quoted
from sktd.io._columns import MAX_CHOICES, Label, find_column
from sktd.io._convert import date_partners, has_date
from sktd.io._options import Options
from sktd.io._own_clocks import assign_clocks, further_clocks, time_columns
from sktd.io._quality import marked_columns, quality_columns
from sktd.io._second_clock import fraction_columns, witness_column
from sktd.io._table import Table


class Plan:
    """What the columns that are asked for are, and which others say something about them.

    Columns are given by their positions.

    Attributes
    ----------
    roles : the time, the tag, the value and the record.
    asked : the signals that were named. With the roles, they are `named`.
    shown : the columns of the result.
    dates : for a column of times of day, the column of its dates.
    formatted : the columns that `time_format` is for.
    marks : for a column of quality marks, the signals that it is about.
    clocks : for a signal, the time column that may be its own.
    layout_shows_clocks : whether the order or the names of the columns show that it is.
    fractions : for a clock, the column that counts within its second, and that column's unit.
    witness : times against which to check a given step, or the unit of a numeric time.
    """

    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.options = table, options
        self.labels = [column.label for column in table.sample]
        self.kinds = [column_kind(column.cells) for column in table.sample]
        self.is_long = options.tag is not None
        self.roles: dict[str, int] = {}
        self._find_roles()
        signals = () if self.is_long else options.signals or ()
        self.asked = [find_column(self.labels, name, option) for option, name in signals]
        self.named = {*self.roles.values(), *self.asked}
        self.formatted = self._formatted(options.time_format) if options.time_format else set()
        self.dates = date_partners(table.sample, self.kinds)
        every = range(len(self.labels))
        self.shown = every if options.signals is None and not self.is_long else sorted(self.named)

        self.marks: dict[int, list[int]] = {}
        self.clocks: dict[int, int] = {}
        self.layout_shows_clocks = False
        self.fractions: dict[int, tuple[int, str]] = {}
        self.witness: int | None = None
        others = [i for i in every if i not in self.named]
        if "time" in self.roles and options.clocks != []:
            self._find_second_clock(others)
        counts = {i for i, _ in self.fractions.values()}
        self._find_marks_and_clocks([i for i in others if i not in counts])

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

    def _find(self, names: Sequence[Label], option: str, free: Collection[int]) -> list[int]:
        """The positions of the columns that an option names, which must be among the `free`."""
        found = {find_column(self.labels, name, option) for name in names}
        for taken in found.difference(free):
            roles = [f"{role} (--{role})" for role, i in self.roles.items() if i == taken]
            raise ValueError(
                f"The column {quoted(self.labels[taken])} is both "
                f"{roles[0] if roles else 'in another role'} and {option}. Choose a different "
                "column for each."
            )
        return sorted(found)

    def _without_role(self) -> list[int]:
        """The columns that have no role so far."""
        return [i for i in range(len(self.labels)) if i not in self.roles.values()]

    def _find_roles(self) -> None:
        """Fill `roles`, and the kinds that follow from them."""
        kinds = {"tag": "text", "record": "text", "value": "number"}
        for role, name in self.options.roles.items():
            (i,) = self._find([name], f"{role} (--{role})", self._without_role())
            self.roles[role], self.kinds[i] = i, kinds.get(role, self.kinds[i])
        if self.is_long and "time" not in self.roles:
            self.roles["time"] = self._only_time()

    def _only_time(self) -> int:
        """The one column without a role that can be the time."""
        others = self._without_role()
        unmarked = set(others).difference(quality_columns(self.table, others))
        unmarked -= set(date_partners(self.table.sample, self.kinds))
        for kind in ("timestamp", "clock", "number"):
            if found := [i for i in unmarked if self.kinds[i] == kind]:
                break
        if len(found) == 1:
            return found[0]
        names = ", ".join(quoted(self.labels[i]) for i in others[:MAX_CHOICES]) or "none"
        raise ValueError(
            f"Name the time column with time= (--time); the other columns are {names}."
        )

    def _formatted(self, time_format: str) -> set[int]:
        """The columns that a format is for: the time and those spelt like it. Sets their kinds."""
        sample, kinds, time = self.table.sample, self.kinds, self.roles.get("time")
        kind = "timestamp" if has_date(time_format) else "clock"
        formatted_kinds = (kind, "clock") if time is None else (kind,)
        found = {i for i in range(len(kinds)) if kinds[i] in formatted_kinds}
        # Naming either of separate date and time columns is enough.
        if time is None or (kind == "clock" and time in date_partners(sample, kinds).values()):
            return found
        others = self._without_role()
        if kinds[time] == "number":
            alike = further_clocks(sample, kinds, time, others)
        else:  # dates may be spelt like the times beside them, but stand still
            spellings = [re.sub(r"\d+", "0", next(filter(None, c.cells), "")) for c in sample]
            alike = [
                i for i in others if (kinds[i], spellings[i]) == (kinds[time], spellings[time])
            ]
            alike = [i for i in alike if 2 * len({*sample[i].cells}) > len({*sample[time].cells})]
        for i in (time, *alike):
            kinds[i] = "clock" if kinds[i] == "clock" else kind
        return {*found, time, *alike}

    def _find_second_clock(self, others: list[int]) -> None:
        """Among the `others`, find the `fractions`, and the `witness` of a numeric time."""
        sample, kinds, time = self.table.sample, self.kinds, self.clock_of(self.roles["time"])
        stamps = {self.clock_of(i) for i in others if kinds[i] in TIME_KINDS}
        self.fractions = fraction_columns(sample, kinds, [time, *stamps - {time}], others)
        if kinds[time] == "number" and (found := witness_column(sample, kinds, others)) is not None:
            self.witness = self.clock_of(found)

    def _find_marks_and_clocks(self, others: list[int]) -> None:
        """Among the `others`, find the `marks`, the `clocks`, and the `witness` of a step."""
        table, kinds, options = self.table, self.kinds, self.options
        if options.quality is not None:
            marks = self._find(options.quality, "quality (--quality)", others)
        elif self.is_long:  # any column beside the value may hold a rare "Bad"
            marks = [i for i in others if kinds[i] in ("text", "number")]
        else:
            marks = quality_columns(table, others)
        if self.is_long:
            self.marks = {mark: [self.roles["value"]] for mark in marks}
            return
        others = [i for i in others if i not in marks and i not in self.dates.values()]
        time = self.clock_of(self.roles["time"]) if "time" in self.roles else None
        clocks = set() if time is None else self._further_clocks(time, others)
        values = sorted(i for i in {*others, *self.asked} - clocks if kinds[i] == "number")
        about = marked_columns(table, marks, values, options.quality is not None)
        self.marks = {mark: about[mark] for mark in about if set(about[mark]) & set(self.shown)}
        if time is not None and clocks:
            owners, self.layout_shows_clocks = assign_clocks(
                self.labels, sorted({time, *clocks}), values, options.clocks is not None
            )
            self.clocks = {i: k for i, k in owners.items() if i in self.shown and k != time}
        if options.dt is not None:
            self.witness = next(iter(time_columns(table.sample, kinds, others)), None)

    def _further_clocks(self, time: int, others: list[int]) -> set[int]:
        """Those of the `others` that are given as time columns, or else are like the `time`."""
        if self.options.clocks is None:
            return set(further_clocks(self.table.sample, self.kinds, time, set(others) - {time}))
        found = self._find(self.options.clocks, "clocks (--clock)", [*others, *self.dates.values()])
        given = set(map(self.clock_of, found))
        if time in self.formatted:
            self.formatted |= given
            for i in given:
                self.kinds[i] = self.kinds[time]
        return given - {time}
