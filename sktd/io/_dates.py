"""From spellings of calendar dates to days: settling the order of day, month and year."""

import re
from datetime import datetime
from typing import Any

import numpy as np

from sktd.io._table import Column

_YEAR_LAST = re.compile(r"\d\d?[-/.]\d\d?[-/.]\d+")


def parse_dates(
    pd: Any, dates: dict[str, str], column: Column, dayfirst: bool | None, notes: list[str]
) -> dict[str, Any]:
    """The midnight of each date; NaT if it does not exist.

    `dates` maps each spelling to a cell that holds it.
    """
    open_order = {date: cell for date, cell in dates.items() if _YEAR_LAST.fullmatch(date)}
    is_dayfirst = bool(open_order) and _is_dayfirst(open_order, column, dayfirst)
    if open_order and len(open_order) < len(dates):
        other = next(cell for date, cell in dates.items() if date not in open_order)
        notes.append(
            f"Dates are written in two ways, as in {column.cite(other)} and "
            f"{column.cite(next(iter(open_order.values())))}. If a spreadsheet converted some of "
            "them, check that it did not swap day and month."
        )
    return {date: _day(pd, date, is_dayfirst and date in open_order) for date in dates}


def _day(pd: Any, date: str, dayfirst: bool) -> np.datetime64:
    digits = re.sub("[-.]", "/", date)
    try:
        if _YEAR_LAST.fullmatch(date):
            year = "%Y" if re.search(r"\d{4}", date) else "%y"
            day = datetime.strptime(digits, f"%d/%m/{year}" if dayfirst else f"%m/%d/{year}")
        elif re.search("[A-Za-z]", date):
            day = pd.to_datetime(date, format="mixed")
        else:
            day = datetime.strptime(digits, "%Y/%m/%d" if "/" in digits else "%Y%m%d")
    except ValueError:
        return np.datetime64("NaT", "ns")
    return np.datetime64(day if 1678 < day.year < 2262 else "NaT", "ns")  # what nanoseconds span


def _is_dayfirst(dates: dict[str, str], column: Column, dayfirst: bool | None) -> bool:
    """Whether the day leads in dates such as 01/02/2024."""
    fields = {date: [int(field) for field in re.findall(r"\d+", date)] for date in dates}
    day_first = [dates[date] for date, (a, b, _) in fields.items() if b <= 12 < a <= 31]
    month_first = [dates[date] for date, (a, b, _) in fields.items() if a <= 12 < b <= 31]
    if dayfirst is not None:
        against = month_first if dayfirst else day_first
        if against:
            given = "True (--dayfirst)" if dayfirst else "False (--monthfirst)"
            raise ValueError(
                f"{column.cite(against[0])} is no date with dayfirst={given}. Leave that out, or "
                "make the dates agree."
            )
        return dayfirst
    if day_first and month_first:
        raise ValueError(
            f"{column.cite(day_first[0])} has the day first, but {column.cite(month_first[0])} "
            "has the month first. Export the log again with one order."
        )
    differing = [dates[date] for date, (a, b, _) in fields.items() if a != b]
    year_may_lead = _year_may_lead(fields)
    if not year_may_lead and (day_first or month_first or not differing):
        return not month_first
    raise ValueError(
        f"In {column.cite((differing or list(dates.values()))[0])} the order of day and month is "
        "ambiguous. Pass dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)"
        + ("; if the year is first, time_format= (--time-format)." if year_may_lead else ".")
        + " For times of day, pass time_format='%H.%M.%S' (--time-format)."
        * all(
            re.fullmatch(r"[0-2]?\d\.[0-5]\d\.[0-5]\d", cell) is not None for cell in dates.values()
        )
    )


def _year_may_lead(fields: dict[str, list[int]]) -> bool:
    """Whether dates such as 24-01-15 could plausibly be in 2024."""
    if any(re.search(r"\d{3}", date) or b > 12 or c > 31 for date, (_, b, c) in fields.items()):
        return False
    firsts, _, lasts = map(set, zip(*fields.values()))
    if len(fields) > 1:
        return len(lasts) >= len(firsts)
    return "-" in next(iter(fields))
