"""The steps of reading a log, in order."""

import os
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from sktd._extras import import_extra
from sktd.io._cells import column_kind, counted, quoted
from sktd.io._columns import Label, distinct_labels, find_column, folded
from sktd.io._convert import Order, convert_others, convert_times, count_unreadable, joined
from sktd.io._formats import open_content
from sktd.io._long import rows_by_tag, widen
from sktd.io._numbers import proven_marks
from sktd.io._options import Options
from sktd.io._own_clocks import aligned, merge_clocks
from sktd.io._plan import Plan, make_plan
from sktd.io._quality import drop_marked
from sktd.io._second_clock import check_step, true_unit, unit_length, with_fraction
from sktd.io._stand_ins import drop_stand_ins, split_missing
from sktd.io._stored import open_matlab, open_parquet
from sktd.io._table import Column, Table, table_of_rows
from sktd.io._text import open_text
from sktd.io._units import is_serial_dates, note_packed_times, stated_time_unit, unix_time_unit
from sktd.io._workbook import UNCALCULATED, read_sheet
from sktd.io._zones import load_zone


class Log(NamedTuple):
    """A log that has been read."""

    frame: Any
    dropped: Any  # for the signals asked for, where a bad value or a stand-in stood
    keys: dict[str, Label]  # the time and record columns
    signals: list[Label]  # for each that was asked for
    choices: list[Label]  # every column, or every tag
    time_unit: str | None  # of a numeric time, if the file shows it
    notes: list[str]


def load(path: str | os.PathLike[str], options: Options) -> Log:
    """Read a log, and collect what the caller should be warned of."""
    pd = import_extra("pandas", "io", "Reading a log")
    reading = _Reading(pd, options)
    with ExitStack() as stack:
        table = open_table(*open_content(Path(path).expanduser(), stack), options, reading.notes)
        reading.read(table, make_plan(table, options))
    reading.convert()
    reading.drop_bad_values()
    return reading.finish()


def open_table(kind: str, file: IO[bytes], options: Options, notes: list[str]) -> Table:
    """The table in the content that `open_content` gives."""
    for library in ("pandas", "pyarrow", "charset_normalizer"):
        import_extra(library, "io", "Reading a log")
    if kind == "xlsx":
        return table_of_rows(read_sheet(file, options.sheet), "", options, notes)
    if options.sheet is not None:
        raise ValueError(
            f"sheet (--sheet) is {options.sheet!r}, but the file is {kind}. Leave it out."
        )
    if kind == "MATLAB":
        return open_matlab(file, options.names, notes)
    return open_parquet(file) if kind == "Parquet" else open_text(file, options, notes)


class _Reading:
    """The columns of one log on their way from cells to a DataFrame."""

    def __init__(self, pd: Any, options: Options) -> None:
        self.pd, self.options = pd, options
        self.zone = None if options.timezone is None else load_zone(options.timezone)
        self.notes: list[str] = []

    def read(self, table: Table, plan: Plan) -> None:
        """Get the cells of the columns that are needed, and the rows of each tag."""
        self.table, self.plan = table, plan
        numbers = [i for i, kind in enumerate(plan.kinds) if kind == "number"]
        self.marks = proven_marks(table.sample[i] for i in numbers)
        usual = self.marks or {"."} if table.separator == "," else self.marks
        mark = self.options.decimal or (min(usual) if len(usual) == 1 else None)
        numeric = set(numbers).intersection(plan.needed).difference(plan.marks)
        self.columns, self.left_out = table.read(plan.needed or [0], numeric, mark)
        self.lines = next(iter(self.columns.values())).lines
        self._check_cells()

        self.every = every = np.arange(len(self.lines))
        self.tags: dict[Label, Any] = {}
        self.order = Order([every], [every])
        if "tag" in plan.roles:
            self.tags = rows_by_tag(self.pd, self.columns[plan.roles["tag"]], self.notes)
            rows = list(self.tags.values())
            in_blocks = len(rows) > 1 and all(a[-1] < b[0] for a, b in zip(rows, rows[1:]))
            self.order = Order(rows, rows if in_blocks else [every])
            self._decode_tags()
        self._blank_missing_words()

    def _decode_tags(self) -> None:
        """Put numbers for the words of the tags that have their own, unless `words` gives them."""
        tags, cells = list(self.tags), self.columns[self.plan.roles["value"]].cells
        given = set(map(folded, self.options.words or ()))
        for option, name in self.options.signals or ():
            if decode := (self.options.decoders or {}).get(name):
                rows = self.tags[
                    tags[find_column(tags, name, option, noun="tag", by_position=False)]
                ]
                for word in set(cells[rows]):
                    if folded(word) not in given and (number := decode(word)) is not None:
                        cells[rows[cells[rows] == word]] = f"{number:g}"

    def _blank_missing_words(self) -> None:
        """Find the signal of each stand-in that was named, and empty the cells that are words."""
        labels = list(self.tags) or self.plan.labels
        noun, option = "tag" if self.tags else "column", "The signal of missing (--missing)"
        self.missing: dict[Label | None, list[float | str]] = {}
        for name, value in self.options.missing or ():
            if name is not None:
                name = labels[
                    find_column(labels, name, option, noun=noun, by_position=not self.tags)
                ]
            self.missing.setdefault(name, []).append(value)
        for name, values in self.missing.items():
            texts = split_missing(values)[1]
            rows = self.every if name is None else self.tags.get(name, self.every)
            for i, column in self.columns.items():
                is_own = i == self.plan.roles["value"] if self.tags else name == column.label
                if texts and (name is None or is_own):
                    column.cells[rows[self.pd.Series(column.cells[rows]).isin(texts)]] = ""

    def _check_cells(self) -> None:
        names, plan = self.table.names, self.plan
        asked = set(map(folded, self.options.names))
        if self.options.signals is not None:  # a repeated name matters only if it is asked for
            names = [name if folded(name) in asked else "" for name in names]
        distinct_labels(names, self.notes)
        for i, column in self.columns.items():
            if not self.table.separator and UNCALCULATED in column.cells:
                line = column.lines[np.argmax(column.cells == UNCALCULATED)]
                problem = (
                    f"The column {quoted(column.label)} holds formulas with no stored value "
                    f"(first at line {line}). Open the workbook in a spreadsheet, recalculate "
                    "and save it."
                )
                if i in (*plan.asked, *plan.roles.values()):
                    raise ValueError(problem)
                self.notes.append(problem)
                column.cells[column.cells == UNCALCULATED] = ""

    def convert(self) -> None:
        """Turn the cells into times, numbers and text."""
        plan, columns = self.plan, self.columns
        wanted = sorted({*plan.shown, *plan.clocks.values()})
        kinds = {i: self._kind(i) for i in wanted}
        timed = [i for i in wanted if kinds[i] in ("timestamp", "clock")]
        others = {i: columns[i] for i in wanted if i not in timed}
        self.data, self.units = self._others(others, kinds, self.notes)
        converted = {i: (columns[i], self.data[i]) for i in others if kinds[i] != "text"}
        for i in timed:
            clock = plan.clock_of(i)
            if clock not in converted:
                times = self._times(clock, kinds.get(clock), self.options.dayfirst, self.notes)
                column = columns[clock]
                if clock in plan.dates and times.hasnans:
                    column = joined(columns[plan.dates[clock]], column)
                converted[clock] = column, times
            self.data[i] = converted[clock][1]
        in_order = [converted[i] for i in sorted(converted)]
        self.unreadable = count_unreadable(self.pd, in_order, self.notes)
        for clock in set(map(plan.clock_of, self.data)).intersection(plan.fractions):
            self._add_fraction(clock, *plan.fractions[clock])
        if plan.witness is not None and self.options.dt is not None:
            with suppress(ValueError):  # a column that is not used must not stop the reading
                self._check_step(plan.witness)

    def _add_fraction(self, clock: int, i: int, unit: str) -> None:
        holders = [k for k in self.data if self.plan.clock_of(k) == clock]
        counts = self._others({i: self.columns[i]}, {i: "number"}, [])[0][i]
        whole = self.pd.Series(self.data[holders[0]])
        times = with_fraction(whole, counts, unit, self.plan.labels[i], self.notes)
        self.data |= dict.fromkeys(holders, times)

    def _kind(self, i: int) -> str | None:
        """What a column holds; None where its cells have yet to show if it is numbers or text."""
        kind, roles = self.plan.kinds[i], self.plan.roles
        if isinstance(self.columns[i].values, self.pd.Series):  # stored as times
            return "timestamp"
        fixed = [position for role, position in roles.items() if role != "time"]
        if kind in ("timestamp", "clock") or i in fixed:
            return kind
        if any(self.table.sample[i].cells):
            return None
        kind = column_kind(self.columns[i].cells)
        return kind if kind in ("timestamp", "clock") else None

    def _others(
        self, columns: dict[int, Column], kinds: dict[int, str | None], notes: list[str]
    ) -> tuple[dict[int, Any], dict[int, str | None]]:
        value = self.plan.roles.get("value")
        groups = {i: self.order.signals if i == value else [self.every] for i in columns}
        separator = self.table.separator
        return convert_others(columns, kinds, groups, self.marks, separator, self.options, notes)

    def _times(self, i: int, kind: str | None, dayfirst: bool | None, notes: list[str]) -> Any:
        plan = self.plan
        date = plan.dates.get(i)
        time_format = self.options.time_format if {i, date} & plan.formatted else None
        column, dates = self.columns[i], None if date is None else self.columns[date]
        if time_format:  # the format decides the kind, but the cells show how they are spelt
            kind = column_kind(self.table.sample[i].cells)
        settings = (time_format, dayfirst, self.zone, self.order, notes)
        return convert_times(self.pd, column, dates, kind or plan.kinds[i], *settings)

    def _witness(self, i: int) -> Any:
        """The times in a column that is read only to check others."""
        if self.plan.kinds[i] == "number":
            return self.pd.Series(self._others({i: self.columns[i]}, {i: "number"}, [])[0][i])
        try:
            return self._times(i, None, self.options.dayfirst, [])
        except ValueError:  # within a day, the order of day and month does not matter
            return self._times(i, None, True, [])

    def _check_step(self, i: int) -> None:
        times = self._witness(i)
        record = self.plan.roles.get("record")
        records = None if record is None else self.columns[record].cells
        unit = stated_time_unit(self.plan.labels[i], self.table.headings[i])
        check_step(times, unit, self.options.dt or 0, records, self.columns[i], self.notes)

    def drop_bad_values(self) -> None:
        """Set to NaN what is marked as bad, and what stands for no value."""
        plan, options, data = self.plan, self.options, self.data
        floats = {i for i in plan.shown if isinstance(data[i], np.ndarray)}
        floats -= {plan.roles.get("time"), *plan.marks, *plan.clocks.values()}
        self.asked: list[Label] = [plan.labels[i] for i in plan.asked]
        self.is_wanted = np.full(len(self.lines), not self.tags)
        if self.tags:
            tags = list(self.tags)
            for option, name in options.signals or ():
                found = find_column(tags, name, option, noun="tag", by_position=False)
                self.asked.append(tags[found])
            values = data[plan.roles["value"]]
            chosen = dict.fromkeys(tags if options.signals is None else self.asked)
            signals = [(tag, values, self.lines, self.tags[tag]) for tag in chosen]
            for *_, rows in signals:
                self.is_wanted[rows] = True
        else:
            signals = [(plan.labels[i], data[i], self.lines, self.every) for i in sorted(floats)]
        marks = {
            mark: (self.columns[mark], [data[i] for i in about if i in floats], len(about) == 1)
            for mark, about in plan.marks.items()
            if floats.intersection(about)
        }
        asked = floats if options.signals is not None else ()
        measured = {i: ~np.isnan(data[i]) for i in asked}
        is_given = options.quality is not None
        drop_marked(self.pd, self.table, marks, is_given, self.is_wanted, self.notes)
        if options.missing != []:
            drop_stand_ins(signals, self.missing, self.notes)
        for i in asked:  # infinity carries the fact to whichever row the value is moved
            data[i][measured[i] & np.isnan(data[i])] = np.inf

    def finish(self) -> Log:
        """Put each value at its time, and leave out the rows that have none."""
        plan, pd = self.plan, self.pd
        frame = pd.DataFrame({plan.labels[i]: self.data[i] for i in plan.shown}, copy=False)
        keys: dict[str, Label] = {
            role: plan.labels[plan.roles[role]] for role in ("time", "record") if role in plan.roles
        }
        skipped = sum(self.lines[0] <= line <= self.lines[-1] for line in self.left_out)
        unit = None
        if "time" in keys:
            time = plan.roles["time"]
            own = self._own_times(frame[keys["time"]])
            has_time = self._rows_with_time(frame, own)
            skipped += len(frame) - has_time.sum()
            unit, factor = self._time_unit(frame[keys["time"]], time)
            if factor != 1:
                frame[keys["time"]] *= factor
                own = {i: times * factor for i, times in own.items()}
            if own:
                spent = {plan.clocks[i] for i in own}
                spent |= {plan.dates[i] for i in spent if i in plan.dates}
                frame = frame.drop(columns=[plan.labels[i] for i in spent], errors="ignore")
                times = {plan.labels[i]: own[i] for i in own}
                frame = merge_clocks(frame, list(keys.values()), times)
            elif not (keep := has_time & self.is_wanted).all():
                frame = frame[keep].reset_index(drop=True)
        if self.tags and len(frame) and self.options.widen:
            tag, value = (plan.labels[plan.roles[role]] for role in ("tag", "value"))
            found = list(frame[tag].unique())
            frame = widen(pd, frame, list(keys.values()), tag, value, self.notes)
            labels = dict(zip(found, frame.columns[len(keys) :]))
            self.asked = [labels.get(name, name) for name in self.asked]
            for name in set(self.asked).difference(frame.columns):  # none of its rows had a time
                frame[name] = np.nan
        is_long = self.tags and (frame.empty or not self.options.widen)
        asked = [plan.labels[plan.roles["value"]]] if is_long else dict.fromkeys(self.asked)
        floats = [name for name in asked if frame[name].dtype.kind == "f"]
        dropped = frame[floats] == np.inf
        for name in dropped.columns[dropped.any()]:
            frame[name] = frame[name].mask(dropped[name])
        frame.attrs = {"unreadable_cells": self.unreadable, "skipped_rows": int(skipped)}
        choices = list(self.tags) or plan.labels
        return Log(frame, dropped, keys, self.asked, choices, unit, list(dict.fromkeys(self.notes)))

    def _own_times(self, main: Any) -> dict[int, Any]:
        """The times of the signals whose own clock differs from the time column."""
        plan, own, pairs, doubts = self.plan, {}, [], []
        for i, clock in plan.clocks.items():
            times, name = self.pd.Series(self.data[clock]), quoted(plan.labels[clock])
            if times.equals(main):
                continue
            is_given = self.options.clocks is not None
            fitting = aligned(times, main)
            if is_given and fitting is None and str(times.dtype) != str(main.dtype):
                raise ValueError(f"The column {name} of clocks (--clock) is not like the time's.")
            if is_given or (fitting is not None and plan.clocks_are_own):
                own[i] = times if fitting is None else fitting
                pairs.append(f"{quoted(plan.labels[i])} at those in {name}")
            elif 2 * times.nunique() > times.count() and self.options.signals is not None:
                doubts.append(
                    f"{quoted(plan.labels[i])} is fitted at the times in {quoted(main.name)}, "
                    f"which differ from those in {name}. If those are its own, name that column "
                    "with clocks= (--clock)."
                )
        self.notes += doubts[:1]
        if pairs:
            self.notes.append(
                f"Signals have their own times: took {', '.join(pairs[:5])}"
                f"{', ...' * (len(pairs) > 5)}. To use only {quoted(main.name)}, pass "
                "clocks=False (--clock none)."
            )
        return own

    def _rows_with_time(self, frame: Any, own: dict[int, Any]) -> Any:
        """The rows that have a time. Notes those that lose a value for lack of one."""
        plan, column = self.plan, self.columns[self.plan.roles["time"]]
        times = frame[column.label]
        lost = times.isna().to_numpy()
        unread = np.flatnonzero(lost)[np.flatnonzero(column.cells[lost])]
        if lost.all() or times.dtype.kind == "O" or len(unread) > max(len(lost) / 2, 2):
            raise ValueError(
                f"{column.at(unread[0] if len(unread) else np.argmax(column.cells != ''))} is "
                "neither a number nor a time. Choose another column with time= (--time), or give "
                "its format with time_format= (--time-format), such as '%d.%m.%Y %H:%M:%S'."
            )
        if own:  # each signal may end at another row
            signals = [i for i in plan.shown if plan.kinds[i] == "number"]
            signals = [i for i in signals if i not in {*plan.clocks.values(), *plan.marks}]
            pairs = [(own.get(i, times), frame[plan.labels[i]]) for i in signals]
            lost = np.any([clock.isna() & values.notna() for clock, values in pairs], axis=0)
        if lost.any():
            self.notes.append(
                f"Left out {counted(lost.sum(), 'value' if own else 'row')} with no time (first "
                f"at line {column.lines[lost.argmax()]})."
            )
        return ~lost

    def _time_unit(self, series: Any, i: int) -> tuple[str | None, float]:
        """The unit of a numeric time, once it is multiplied by the factor."""
        if series.dtype.kind != "f":
            return None, 1.0
        times, column = series.dropna().to_numpy(), self.columns[i]
        stated = stated_time_unit(column.label, [self.units.get(i) or "", *self.table.headings[i]])
        if (witness := self.plan.witness) is not None:
            with suppress(ValueError):
                if length := unit_length(series.to_numpy(), self._witness(witness)):
                    names = column.label, self.plan.labels[witness]
                    return true_unit(stated, length, names, self.notes)
        if stated in (None, "d") and is_serial_dates(times):
            self.notes.append(
                f"{column.at(series.first_valid_index())} looks like a serial date. If it is "
                "one, times and delays are in days; format the column as dates to get seconds."
            )
            return None, 1.0
        if stated is None:
            note_packed_times(times, column.label, self.notes)
        return stated or unix_time_unit(times), 1.0
