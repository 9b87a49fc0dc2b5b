"""Reading the columns that a plan needs, and turning their cells into times, numbers and text."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from sktd.io._cells import TIME_KINDS, column_kind, counted, kind_of, listed, quoted
from sktd.io._columns import Label, distinct_labels, find_column, folded
from sktd.io._convert import TimeReader, joined
from sktd.io._long import rows_by_tag
from sktd.io._numbers import decimal_marks, parse_numbers, proven_marks, with_words
from sktd.io._options import Options
from sktd.io._plan import Plan
from sktd.io._quality import drop_marked
from sktd.io._second_clock import check_step, with_fraction
from sktd.io._stand_ins import drop_stand_ins, stand_in_number
from sktd.io._table import Column, Table
from sktd.io._units import stated_time_unit, take_units
from sktd.io._workbook import UNCALCULATED
from sktd.io._zones import load_zone

_NOT_MEASURED = ("", "nan", "nat")


class Reading:
    """The columns of one log on their way from cells to values, by their positions.

    Attributes
    ----------
    columns : the cells of each column that the plan needs.
    lines : the line of each row.
    tags : the rows of each tag; empty unless the log is a long export.
    asked : the label of each signal that was asked for, which is a column or a tag.
    data : the floats, the Series of times or the list of text that each column has become.
    units : the unit in the cells of a column of numbers.
    """

    def __init__(self, table: Table, options: Options, notes: list[str]) -> None:
        self.table, self.options, self.notes = table, options, notes
        self.plan = plan = Plan(table, options)
        numbers = [i for i, kind in enumerate(plan.kinds) if kind == "number"]
        self.marks = proven_marks(table.sample[i] for i in numbers)
        usual = self.marks or {"."} if table.separator == "," else self.marks
        mark = options.decimal or (min(usual) if len(usual) == 1 else None)
        kinds = {i: "text" if i in plan.marks else plan.kinds[i] for i in plan.needed or [0]}
        self.columns, self.left_out = table.read(kinds, mark)
        self.lines = next(iter(self.columns.values())).lines
        self._check_cells()

        self.every_row = np.arange(len(self.lines))
        self.tags = rows_by_tag(self.columns[plan.roles["tag"]], notes) if plan.is_long else {}
        self.asked = [self._signal(name, option) for option, name in options.signals or ()]
        zone = None if options.timezone is None else load_zone(options.timezone)
        signals = list(self.tags.values()) or [self.every_row]
        self.time_reader = TimeReader(options.dayfirst, zone, signals, notes)
        self.data: dict[int, Any] = {}
        self.units: dict[int, str | None] = {}
        self.missing: dict[Label | None, list[float]] = defaultdict(list)

    def _signal(self, name: Label, option: str) -> Label:
        """The label of the column, or in a long export of the tag, that an option names."""
        labels = list(self.tags) or self.plan.labels
        return labels[find_column(labels, name, option, "tag" if self.tags else "column")]

    def _check_cells(self) -> None:
        """Note repeated names, and refuse or empty formulas that have no value."""
        names, asked = self.table.names, set(map(folded, self.options.names))
        if self.options.signals is not None:  # a repeated name matters only if it is asked for
            names = [name if folded(name) in asked else "" for name in names]
        distinct_labels(names, self.notes)
        for i, column in self.columns.items():
            if not self.table.separator and (is_formula := column.cells == UNCALCULATED).any():
                problem = (
                    f"The column {quoted(column.label)} holds formulas with no stored value "
                    f"(first at line {column.lines[is_formula][0]}). Open the workbook in a "
                    "spreadsheet, recalculate and save it."
                )
                if i in self.plan.named:
                    raise ValueError(problem)
                self.notes.append(problem)
                column.cells[is_formula] = ""

    def replace_words(self) -> None:
        """Put numbers for the words that `decode` knows, and empty those that mean no value.

        Stand-ins that are numbers are collected in `missing`, under None if for every signal.
        """
        options, value = self.options, self.plan.roles.get("value")
        given = set(map(folded, options.words or ()))
        if value is not None and (decode := options.decode):
            cells = self.columns[value].cells
            for tag, rows in self.tags.items():
                for word in set(cells[rows]) - {""}:
                    if folded(word) not in given and (number := decode(str(tag), word)) is not None:
                        cells[rows[cells[rows] == word]] = f"{number:g}"
        for signal, stand_in in options.missing or ():
            if signal is not None:
                signal = self._signal(signal, "The signal of missing (--missing)")
            if (number := stand_in_number(stand_in)) is not None:
                self.missing[signal].append(number)
                continue
            rows = self.tags.get(signal, self.every_row)
            for i, column in self.columns.items():
                if signal in (None, column.label) or i == value:
                    column.cells[rows[column.cells[rows] == str(stand_in)]] = ""

    def convert(self) -> int:
        """Fill `data`. Returns the number of cells that held something other than a value."""
        plan, data = self.plan, self.data
        kinds = {i: self._kind(i) for i in sorted({*plan.shown, *plan.clocks.values()})}
        untimed = {i: kind for i, kind in kinds.items() if kind not in TIME_KINDS}
        data |= self._numbers_or_text(untimed, self.notes)
        converted = {i: (self.columns[i], data[i]) for i in untimed if kinds[i] != "text"}
        holders = defaultdict(list)  # a column of dates shares the times of its clock
        for i in kinds:
            holders[plan.clock_of(i)].append(i)
        for clock in (clock for clock in holders if clock not in untimed):
            column, times = self.columns[clock], self._times(clock, kinds.get(clock))
            if clock in plan.dates and times.hasnans:
                column = joined(self.columns[plan.dates[clock]], column)
            converted[clock] = column, times
            data |= dict.fromkeys(holders[clock], times)
        unreadable = _count_unreadable([converted[i] for i in sorted(converted)], self.notes)
        for clock in holders.keys() & plan.fractions.keys():
            i, unit = plan.fractions[clock]
            whole, counts = data[holders[clock][0]], self.side_clock(i).to_numpy()
            times = with_fraction(whole, counts, unit, plan.labels[i], self.notes)
            data |= dict.fromkeys(holders[clock], times)
        return unreadable

    def _kind(self, i: int) -> str | None:
        """What a column holds; None where its cells have yet to show if it is numbers or text."""
        kind, roles, values = self.plan.kinds[i], self.plan.roles, self.columns[i].values
        if values is not None and values.dtype.kind in "mM":  # stored as times
            return "timestamp"
        if i in roles.values() and i != roles.get("time"):
            return kind
        if kind not in TIME_KINDS and not any(self.table.sample[i].cells):
            kind = column_kind(self.columns[i].cells)
        return kind if kind in TIME_KINDS else None

    def _numbers_or_text(self, kinds: Mapping[int, str | None], notes: list[str]) -> dict[int, Any]:
        """Floats or a list of text for each of some columns, given their kinds. Fills `units`."""
        data: dict[int, Any] = {}
        numeric, factors = {}, {}
        for i, kind in kinds.items():
            bare = column = self.columns[i]
            if kind != "text":
                is_values = i == self.plan.roles.get("value")
                groups = list(self.tags.values()) if is_values else [self.every_row]
                bare = with_words(column, self.options.words) if self.options.words else column
                bare, factors[i], self.units[i] = take_units(bare, groups, notes)
            has_values = column.values is not None and not np.isnan(column.values).all()
            if (kind or ("number" if has_values else column_kind(bare.cells))) == "number":
                numeric[i] = bare
            else:
                data[i] = [str(cell) or None for cell in column.cells]
        marks = [self.options.decimal] * len(numeric) if self.options.decimal else None
        marks = marks or decimal_marks(numeric.values(), self.marks, self.table.separator, notes)
        for (i, column), mark in zip(numeric.items(), marks):
            data[i] = parse_numbers(column, mark)
            data[i] *= factors[i]
        return data

    def _times(self, i: int, kind: str | None = None, **settings: Any) -> Any:
        """A column's Series of times. `settings` overrule those of the `TimeReader`."""
        plan, date = self.plan, self.plan.dates.get(i)
        time_format = self.options.time_format if {i, date} & plan.formatted else None
        if time_format:  # the format decides the kind, but the cells show how they are spelt
            kind = column_kind(self.table.sample[i].cells)
        dates = None if date is None else self.columns[date]
        reader = self.time_reader._replace(**settings)
        return reader.read(self.columns[i], dates, kind or plan.kinds[i], time_format or "")

    def side_clock(self, i: int) -> Any:
        """The Series of a column that only completes or checks the time, read without notes."""
        import pandas as pd

        if self.plan.kinds[i] == "number":
            return pd.Series(self._numbers_or_text({i: "number"}, [])[i])
        try:
            return self._times(i, notes=[])
        except ValueError:  # within a day, the order of day and month does not matter
            return self._times(i, notes=[], dayfirst=True)

    def stated_unit(self, i: int) -> str | None:
        """The unit of time that a column's name, cells or header lines give."""
        below = [self.units.get(i) or "", *self.table.headings[i]]
        return stated_time_unit(self.plan.labels[i], below)

    def check_step(self) -> None:
        """Note if the log has times that contradict the step that was given."""
        i, step, record = self.plan.witness, self.options.dt, self.plan.roles.get("record")
        if i is not None and step is not None:
            records = None if record is None else self.columns[record].cells
            with suppress(ValueError):  # a column that is not used must not stop the reading
                times = self.side_clock(i)
                check_step(times, self.stated_unit(i), step, records, self.columns[i], self.notes)

    def drop_bad_values(self) -> np.ndarray:
        """Set to NaN what is marked as bad, and what stands for no value.

        Returns a mask of the rows that hold the signals asked for, or any signals if none was.
        """
        plan, options, data = self.plan, self.options, self.data
        floats = {i for i in plan.shown if isinstance(data[i], np.ndarray)}
        floats -= {plan.roles.get("time"), *plan.marks, *plan.clocks.values()}
        signals = {plan.labels[i]: (data[i], self.every_row) for i in sorted(floats)}
        is_wanted = np.full(len(self.lines), not self.tags)
        if self.tags:
            chosen = self.tags if options.signals is None else self.asked
            signals = {tag: (data[plan.roles["value"]], self.tags[tag]) for tag in chosen}
            for tag in chosen:
                is_wanted[self.tags[tag]] = True
        marks = {
            mark: (self.columns[mark], [data[i] for i in about if i in floats], len(about) == 1)
            for mark, about in plan.marks.items()
            if floats.intersection(about)
        }
        drop_marked(self.table, marks, options.quality is not None, is_wanted, self.notes)
        if options.missing != []:
            drop_stand_ins(signals, self.lines, self.missing, self.notes)
        return is_wanted


def _count_unreadable(converted: list[tuple[Column, Any]], notes: list[str]) -> int:
    """Count and report the cells that held something other than a value."""
    import pandas as pd

    total, examples, has_words = 0, [], False
    for column, values in converted:
        filled = column.filled(np.asarray(pd.isna(values))).tolist()
        if rows := [row for row in filled if column.cells[row].lower() not in _NOT_MEASURED]:
            total += len(rows)
            has_words |= values.dtype.kind == "f" and kind_of(column.cells[rows[0]]) == "text"
            examples.append(
                f"{len(rows)} in column {quoted(column.label)}, such as "
                f"{quoted(column.cells[rows[0]])} at line {column.lines[rows[0]]}"
            )
    if total:
        notes.append(
            f"{counted(total, 'unreadable cell')} taken as not measured: {listed(examples, '; ')}."
            + " If a word stands for a number, give that with words= (--words)." * has_words
        )
    return total
