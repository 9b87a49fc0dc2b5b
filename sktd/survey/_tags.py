"""Grouping tags into loops, by their endings or by a table that names them."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from sktd._extras import import_extra
from sktd._linear.arguments import real_number
from sktd._linear.pid import PID
from sktd._rows.parameters import MAX_POLES
from sktd.io._cells import quoted
from sktd.io._columns import folded

# Of two endings for one role, the earlier wins.
_ENDINGS = {
    "pv": ("pv", "pv_in", "meas"),
    "op": ("op", "cveu", "cvout", "out", "output", "lmn", "co", "mv", "cv"),
    "sp": ("sp", "sv", "spt", "setpoint", "sp_int"),
    "mode": ("mode.actual", "mode_blk.actual", "mode"),
}
ROLES = (*_ENDINGS, "running")
PARAMETERS = {"sp": "setpoint_column", "mode": "mode_column"}  # The estimator's, by role.
_ROLES = {ending: role for role, endings in _ENDINGS.items() for ending in endings}
# Only the usual separators come in runs, so that "Tank (A).PV" keeps its bracket.
# There may be none after a digit, or before a capital.
_SEPARATOR = r"[\s._:/\\|,-]+(?:val_|[(\[])?|->|\W|(?<=\d)|(?-i:(?<=[a-z])(?=[A-Z]))"
_BLOCK = re.compile(r"(?P<module>.+)[./](?:pid|dac|ai|ao)[a-z]{0,4}\d*", re.IGNORECASE)
# A unit in brackets may follow, and so may the field in which some systems keep every value.
_TAG = re.compile(
    rf"(?:(?P<loop>.*?)(?:{_SEPARATOR}))??(?P<ending>{'|'.join(map(re.escape, _ROLES))})[)\]]?"
    r"(?:\.(?:cv|f_cv|value))?(?:\s*[(\[][^()\[\]]*[)\]])?\s*",
    re.IGNORECASE | re.DOTALL,
)
_SETTINGS = ("gain", "integral_time", "derivative_time", "filter_time")
_COLUMNS = ("loop", *ROLES, "pv_span", "op_span", "n_poles", "integrator", *_SETTINGS)
_ANSWERS = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}


@dataclass(frozen=True)
class TaggedLoop:
    """A loop's name, its tags by role, and what the user knows of it."""

    name: str
    tags: dict[str, str]
    form: dict[str, Any] = field(default_factory=dict)  # parameters of the estimator
    spans: dict[str, float] = field(default_factory=dict)
    controller: PID | None = None

    @cached_property
    def folded_tags(self) -> frozenset[str]:
        """The tags but for case and spacing."""
        return frozenset(map(folded, self.tags.values()))


def split_tag(tag: str) -> tuple[str, str] | None:
    """The loop, which may be empty, and the ending in lower case; None if it has no known one."""
    match = _TAG.fullmatch(tag)
    return (match["loop"] or "", match["ending"].casefold()) if match else None


def role_of(tag: str, roles: Mapping[str, str]) -> str | None:
    """A tag's role, such as "pv": by the `roles` of folded tags or, with none, by its ending."""
    if roles:
        return roles.get(folded(tag))
    return _ROLES[parts[1]] if (parts := split_tag(tag)) else None


def loops_by_ending(tags: Iterable[str]) -> list[TaggedLoop]:
    """The loops that have a measurement and a controller's output among the tags."""
    names: dict[str, str] = {}
    found: dict[str, dict[str, str]] = defaultdict(dict)
    for tag in tags:
        if parts := split_tag(tag):
            name, ending = parts[0] or "loop", parts[1]
            found[names.setdefault(folded(name), name)].setdefault(ending, tag)
    roles = {
        name: {_ROLES[end]: tagged[end] for end in reversed(_ROLES) if end in tagged}
        for name, tagged in found.items()
    }
    loops = (TaggedLoop(*each) for each in _with_blocks_joined(roles).items())
    return [loop for loop in loops if {"pv", "op"} <= set(loop.tags)]


def _with_blocks_joined(roles: dict[str, dict[str, str]]) -> dict[str, dict[str, str]]:
    """The tags by loop, where one block of a module has the output, and another the measurement."""
    modules = defaultdict(list)
    for name in roles:
        if block := _BLOCK.fullmatch(name):
            modules[block["module"]].append(name)
    for module, blocks in modules.items():
        acting = [name for name in blocks if "op" in roles[name] and "pv" not in roles[name]]
        seeing = [name for name in blocks if "pv" in roles[name]]
        if len(acting) == len(seeing) == 1 and module not in roles:
            roles[module] = {"pv": roles.pop(seeing[0])["pv"]} | roles.pop(acting[0])
    return roles


def loops_from_table(table: Any) -> list[TaggedLoop]:
    """The loops of a file, a data frame, or a dict of rows by the loop's name."""
    pd = import_extra("pandas", "survey", "A survey")
    if isinstance(table, str | os.PathLike):
        table = _read_table(pd, Path(table).expanduser())
    if isinstance(table, Mapping) and all(isinstance(row, Mapping) for row in table.values()):
        rows = [{"loop": name, **row} for name, row in table.items()]
    elif isinstance(table, pd.DataFrame):
        rows = table.dropna(how="all").to_dict("records")
    else:
        raise ValueError(
            "loops must be a file, a DataFrame, or a dict such as {'Feed': {'pv': 'FT1', 'op': "
            f"'FV1'}}}}; got {type(table).__name__}."
        )
    loops: dict[str, TaggedLoop] = {}
    for number, row in enumerate(rows, start=1):
        cells = {folded(key): str(cell).strip() for key, cell in row.items() if not pd.isna(cell)}
        try:
            loop = _loop_of({key: cell for key, cell in cells.items() if cell})
            if loops.setdefault(loop.name, loop) is not loop:
                raise ValueError(f"{quoted(loop.name)} is named twice. Keep one of its rows.")
        except ValueError as error:
            raise ValueError(f"Row {number} of loops (--loops): {error}") from None
    if not loops:
        raise ValueError("loops (--loops) has no rows. Give one for each loop, or leave it out.")
    return list(loops.values())


def _read_table(pd: Any, path: Path) -> Any:
    """A workbook or a CSV file with every cell as text, since a tag such as 007 is no number."""
    cells = {"dtype": str, "keep_default_na": False, "na_values": [""]}
    with path.open("rb") as file:
        first = file.readline()
    try:
        if first.startswith(b"PK\x03\x04"):
            return pd.read_excel(path, engine="openpyxl", **cells)
        sep = max(",;\t", key=first.decode("latin-1").count)
        return pd.read_csv(path, sep=sep, encoding="utf-8-sig", index_col=False, **cells)
    except ValueError as error:
        raise ValueError(
            f"loops (--loops) is {str(path)!r}, which cannot be read ({error}). Save it as xlsx, "
            "or as CSV in UTF-8."
        ) from None


def _loop_of(cells: dict[str, str]) -> TaggedLoop:
    """The loop that one row of the table describes, from the text of its filled cells."""
    for key in cells.keys() - _COLUMNS:
        raise ValueError(f"there is a column {quoted(key)}. Use only {', '.join(_COLUMNS)}.")
    for key in [key for key in ("loop", "pv", "op") if key not in cells]:
        raise ValueError(f"{key} is missing. Every row needs loop, pv and op.")
    settings = {key: _number(key, cells[key]) for key in _SETTINGS if key in cells}
    if settings and "gain" not in settings:
        raise ValueError("gain is missing. Give it with the other settings, or give none.")
    spans = {key: _number(key, cells[key]) for key in ("pv_span", "op_span") if key in cells}
    if len(spans) == 1:
        raise ValueError("give pv_span and op_span, or neither. An output in percent spans 100.")
    tags = {role: cells[role] for role in ROLES if role in cells}
    if len(set(map(folded, tags.values()))) < len(tags):
        raise ValueError("one tag has two roles. Give each role its own.")
    return TaggedLoop(
        cells["loop"],
        tags,
        _form(cells),
        {key: real_number(key, span, above=0) for key, span in spans.items()},
        PID(**settings) if settings else None,
    )


def _number(key: str, cell: str) -> float:
    """The number in a cell of the column `key`."""
    try:
        return float(cell)
    except ValueError:
        raise ValueError(f"{key} must be a number such as 2.5; got {quoted(cell)}.") from None


def _form(cells: dict[str, str]) -> dict[str, Any]:
    """The estimator's `n_poles` and `integrator`, where the row gives them."""
    form: dict[str, Any] = {}
    for key, meanings in (
        ("n_poles", {str(n): n for n in range(MAX_POLES + 1)}),
        ("integrator", _ANSWERS),
    ):
        word = cells.get(key, "auto").casefold().removesuffix(".0")
        if word in meanings:
            form[key] = meanings[word]
        elif word != "auto":
            allowed = ", ".join(meanings)
            raise ValueError(f"{key} must be {allowed} or auto; got {quoted(cells[key])}.")
    return form
