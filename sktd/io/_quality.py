"""Quality marks: which columns hold them, which values they are about, and which are bad."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from sktd.io._cells import GROUP_SPACES, counted, listed, quoted, spread
from sktd.io._columns import named_by, spaced, words
from sktd.io._table import Column, Table

_QUALITY = {"quality", "qual", "qualität", "qualitaet", "qualité", "calidad", "qc", "qf"}
_STATUS = {"status", "state", "stat", "q", "flag", "flags"}  # these may be about the plant
_VALID = {"valid", "validity", "good", "ok", "gültig"}
_INVALID = {"invalid", "bad", "questionable", "error", "err", "fault", "stale"}
_MARKS = _QUALITY | _STATUS | _VALID | _INVALID
_GENERIC = _MARKS | {"is", "data", "value", "signal", "sensor", "tag", "opc", "ua", "da", "code"}
_GENERIC |= {"column"}

_NO_FAULT = re.compile(
    r"good\b.*|(?:no|none|without|kein(?:en?)?|ohne)[- ]?(?:err|fault|fail|fehler|störung)\w*\b.*"
    r"|(?:error|fault|fehler)[- ]?(?:free|frei|none|0)|success\w*"
)
_GOOD_WORD = re.compile(rf"{_NO_FAULT.pattern}|ok(?:ay)?|valid|normal|gut|gültig")
_BAD_WORD = re.compile(
    r"bad\b.*|uncertain.*|questionable.*|invalid.*|suspect.*|doubtful|stale|schlecht|ungültig"
    r"|unsicher|not? ?(?:ok|good|valid|data|connected)"
)
_FAULT_WORD = re.compile(r".*(?:fail|fault|error|timeout|offline|disconnect|out of service).*")
_TRUTH = {"true": 1, "yes": 1, "y": 1, "false": 0, "no": 0, "n": 0}
# OPC DA and HDA keep the quality in the low byte, under the vendor's and the aggregate's bits.
# AVEVA marks the good first value of an export with 133.
_DA_GOOD = {*range(128, 132), 133, *range(192, 196), *range(216, 220)}
_DA_GOOD_BITS = 0xC0
_DA_BAD = {*range(36), *range(64, 92)}  # with the uncertain ones
_UA_UNCERTAIN = 2**30  # OPC UA keeps the severity in the top two of 32 bits,
_UA_HAS_INFO = 0x400  # and leaves the low 16 clear unless this one is set
_GROUPED = rf"(-?\d{{1,3}}(?:[.,{GROUP_SPACES}]\d{{3}}){{1,3}})(?:[.,]00?)?"  # by a spreadsheet
_MAX_CODES = 16  # a column with more distinct numbers is a measurement
_REMEDY = "quality= (--quality)"


def _name_words(table: Table, position: int) -> set[str]:
    """The words of a column's name, and any such as "Quality" on a header line below it."""
    label = re.sub("(?i)quality|status", r" \g<0> ", str(table.sample[position].label))
    below = {cell.lower() for cell in table.headings[position]}
    return words(label) | below & (_QUALITY | _STATUS)


def quality_columns(table: Table, others: Collection[int]) -> list[int]:
    """Those of the `others` that may hold marks, by their names or their words."""

    def may_mark(position: int) -> bool:
        cells = [cell for cell in spread(table.sample[position].cells, 100) if cell]
        if _name_words(table, position) & _MARKS:
            return len(set(cells)) <= 2 * _MAX_CODES
        if any(cell[-1].isdigit() for cell in cells):
            return False
        texts = list(map(spaced, cells))
        faults = [_FAULT_WORD] * any(map(_NO_FAULT.fullmatch, texts))
        verdicts = [any(p.fullmatch(t) for p in (_NO_FAULT, _BAD_WORD, *faults)) for t in texts]
        return 2 * sum(verdicts) > len(cells)

    return list(filter(may_mark, others))


def marked_columns(
    table: Table, marks: Sequence[int], signals: Sequence[int], is_given: bool
) -> dict[int, list[int]]:
    """The signals that each column of marks is about: those in its name, else those beside it."""
    names = {i: words(table.sample[i].label) for i in signals}
    about, unnamed = {}, []
    for mark in marks:
        name = _name_words(table, mark)
        about[mark] = named_by(name - _GENERIC, names)
        # "Pump Status" is about something else.
        is_foreign = name & (_MARKS - _QUALITY) and not all(map(str.isdigit, name - _GENERIC))
        if not about[mark] and (is_given or not is_foreign):
            unnamed.append(mark)
    marks_lead = bool(unnamed and signals) and unnamed[0] < signals[0]
    for i in signals:
        side = [mark for mark in unnamed if (mark < i) == marks_lead]
        if side:
            about[side[-1 if marks_lead else 0]].append(i)
    return about


def drop_marked(
    table: Table,
    marks: Mapping[int, tuple[Column, Sequence[Any], bool]],
    is_given: bool,
    rows: Any,
    notes: list[str],
) -> None:
    """Set to NaN the values that are marked as bad, among `rows`.

    Each of `marks` has the values that it is about, and whether it is surely about just those.
    """
    import pandas as pd

    total, examples = 0, []
    for position, (column, signals, is_tied) in marks.items():
        codes, distinct = pd.factorize(column.cells)
        counts = dict(zip(distinct, np.bincount(codes).tolist()))
        bad, is_sure = _bad_marks(counts, _name_words(table, position), is_tied, is_given)
        is_bad = np.array([cell in bad for cell in distinct])[codes] & rows
        is_bad &= np.any([~np.isnan(values) for values in signals], axis=0)
        if not is_bad.any():
            continue
        if not is_sure:
            notes.append(
                f"{column.at(is_bad.argmax())} may mark a value as bad; it was kept. To leave out "
                f"such values, name the column with {_REMEDY}."
            )
            continue
        for values in signals:
            total += int(np.isfinite(values[is_bad]).sum())
            values[is_bad] = np.nan
        examples.append(
            f"{quoted(column.label)} marks {counted(is_bad.sum(), 'row')} as bad or uncertain, "
            f"first with {quoted(column.cells[is_bad][0])} at line {column.lines[is_bad][0]}"
        )
    if examples:
        notes.append(
            f"{counted(total, 'value')} taken as not measured: {listed(examples, '; ')}. "
            "To keep them, pass quality=False (--quality none)."
        )


def _bad_marks(
    counts: Mapping[str, int], name: set[str], is_tied: bool, is_given: bool
) -> tuple[set[str], bool]:
    """The marks that mean bad, and whether that is sure enough to act on."""
    codes = {cell: _code(cell) for cell in counts if cell}
    numbers = {cell: code for cell, code in codes.items() if code is not None}
    texts = {cell: spaced(cell) for cell in codes if cell not in numbers}
    good = {cell for cell, text in texts.items() if _GOOD_WORD.fullmatch(text)}
    bad = {cell for cell, text in texts.items() if _BAD_WORD.fullmatch(text)}
    is_quality = is_given or bool(name & _QUALITY)
    is_faultless = any(_NO_FAULT.fullmatch(texts[cell]) for cell in good)
    is_about_it = is_tied and name & _MARKS
    if (good and is_quality) or (is_faultless and name & _MARKS):  # the others then name faults
        bad = set(texts) - good
    elif is_quality or is_about_it or is_faultless:
        bad |= {cell for cell, text in texts.items() if _FAULT_WORD.fullmatch(text)} - good
    if not (is_given or name & _MARKS):  # a place or a product may be called Bad Something
        return bad, bool(good) or 2 * sum(counts[cell] for cell in bad) < sum(counts.values())
    if good or bad:
        return (bad, True) if bad or not is_about_it else (set(texts) - good, False)

    values = set(numbers.values())
    if len(numbers) == len(codes):
        if (by_bits := _bad_codes(values, is_quality)) is not None:
            return {cell for cell in numbers if numbers[cell] in by_bits}, True
        if name & {"valid", "validity"} and 1 in values and values <= {0, 1, 2}:
            return {cell for cell in numbers if numbers[cell] != 1}, True  # 2 is a panel's stop
        if values <= {0, 1} and name & (_VALID | _INVALID):
            is_sure = is_given or is_tied or not name & {"ok", "error", "err", "fault"}
            return {c for c in numbers if numbers[c] == bool(name & _INVALID)}, is_sure
    # In a scheme that is not known, the mark on most rows is the good one.
    usual = max(counts, key=counts.__getitem__, default="")
    is_scheme = len(counts) <= _MAX_CODES and 2 * counts.get(usual, 0) > sum(counts.values())
    if is_given and not is_scheme:
        raise ValueError(
            f"The column of {_REMEDY} holds marks such as {quoted(usual)}, and it is unclear "
            "which are good. Use words such as Good and Bad, OPC codes, or one mark on most rows."
        )
    may_be_marks = is_quality or (is_tied and name & {"status", "flag", "flags"})
    is_number = any(re.search(r"\d[.,]\d", cell) for cell in texts)
    if not is_given and (not is_scheme or is_number or not may_be_marks):
        return set(), True
    return set(codes) - {usual}, is_given or (is_quality and is_tied)


def _bad_codes(codes: set[int], is_quality: bool) -> set[int] | None:
    """The bad and uncertain ones, if they are OPC's."""
    severe = {code for code in codes if abs(code) >= _UA_UNCERTAIN <= code % 2**32}
    others = codes - severe
    low = {code & 0xFF for code in others}
    if min(others, default=0) >= -(2**15):  # a signed word may hold the vendor's bits
        is_known = low <= _DA_GOOD | _DA_BAD
        if max(low & _DA_GOOD, default=0) >= _DA_GOOD_BITS and (is_known or is_quality):
            good = {code for code in low if code >= _DA_GOOD_BITS} | _DA_GOOD
            return severe | {code for code in others if code & 0xFF not in good}
        # Small numbers are anybody's codes, unless each is one of DA's reasons for a bad value.
        reasons = others - {0}  # 0 is bad in DA, but good in most other schemes
        are_reasons = all(code & 0xFF and not code & 0x83 for code in reasons)
        if is_known and is_quality and are_reasons and not _are_ua(others):
            return severe | reasons
    return severe if severe or (_are_ua(others) and max(others, default=0) > 0) else None


def _are_ua(codes: set[int]) -> bool:
    """Whether all the codes could be good ones of OPC UA."""
    return all(
        code >= 0 and (code & 0xFFFF == 0 or code & 0x3C60 == _UA_HAS_INFO) for code in codes
    )


def _code(cell: str) -> int | None:
    """The whole number that a mark spells, in decimal, in hexadecimal or as a truth value."""
    if re.fullmatch(r"0[xX][\da-fA-F]{1,8}", cell):
        return int(cell, 16)
    whole = re.fullmatch(r"(-?\d{1,10})(?:[.,]0*)?", cell)
    if not whole and (grouped := re.fullmatch(_GROUPED, cell)):
        return int(re.sub(r"[^-\d]", "", grouped[1]))
    return int(whole[1]) if whole else _TRUTH.get(cell.lower())
