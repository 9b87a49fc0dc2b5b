"""What the caller says about a log. None leaves a matter for the file to show."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from sktd.io._cells import NUMBER
from sktd.io._columns import Label, folded


@dataclass(frozen=True)
class Options:
    """The arguments of `read_log`. An empty list switches a detection off."""

    time: Label | None = None
    tag: Label | None = None
    value: Label | None = None
    record: Label | None = None
    signals: Sequence[tuple[str, Label]] | None = None  # each with the option that names it
    clocks: Sequence[Label] | None = None
    quality: Sequence[Label] | None = None
    missing: Sequence[tuple[Label | None, float | str]] | None = None  # each with its one signal
    words: Mapping[str, float] | None = None
    sep: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: Label | None = None
    header_line: int | None = None
    dayfirst: bool | None = None
    time_format: str | None = None
    timezone: str | None = None
    dt: float | None = None  # a step to check against the file's own times
    # Gives the number for a word among the values of a long export's tag, or None if it has none.
    decode: Callable[[str, str], float | None] | None = None
    widen: bool = True  # False leaves a long export as time, tag and value

    def __post_init__(self) -> None:
        if (self.tag is None) != (self.value is None):
            raise ValueError(
                "A long export needs both tag (--tag) and value (--value); got only one."
            )
        if self.clocks and (self.time is None or self.tag is not None):
            raise ValueError("clocks (--clock) needs time (--time), and excludes tag (--tag).")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal (--decimal) must be '.' or ','; got {self.decimal!r}.")
        if self.dayfirst not in (None, True, False):
            raise ValueError(f"dayfirst must be True, False or None; got {self.dayfirst!r}.")
        line = self.header_line
        if line is not None and not (isinstance(line, Integral) and int(line) >= 0):
            raise ValueError(
                "header_line (--header-line) must be a line number from 1, or 0 for no header; "
                f"got {line!r}."
            )
        if self.words is not None:
            _check_words(self.words)

    @property
    def roles(self) -> dict[str, Label]:
        """The columns given for the time, the tag, the value and the record."""
        given = {"time": self.time, "tag": self.tag, "value": self.value, "record": self.record}
        return {role: name for role, name in given.items() if name is not None}

    @property
    def names(self) -> list[Label]:
        """Every column that is asked for."""
        signals = [name for _, name in self.signals or () if self.tag is None]
        return [*self.roles.values(), *signals, *(self.clocks or ()), *(self.quality or ())]


def _check_words(words: Any) -> None:
    """Refuse `words` unless it gives one finite number for each word."""
    if not isinstance(words, Mapping):
        raise ValueError(
            f"words must be a dict such as {{'idle': 0, 'heating': 1}}; got {words!r}."
        )
    seen: dict[str, float] = {}
    for word, number in words.items():
        is_word = isinstance(word, str) and word.strip() and not NUMBER["."].fullmatch(word.strip())
        if not is_word or not isinstance(number, Real) or not math.isfinite(number):
            raise ValueError(
                f"words (--words) must give a finite number for each word; got {word!r}: "
                f"{number!r}."
            )
        if seen.setdefault(folded(word), float(number)) != number:
            raise ValueError(f"words (--words) has two numbers for {word!r}; case does not count.")


def options_from(arguments: Mapping[str, Any]) -> Options:
    """The options, from arguments in the looser forms that `read_log` takes."""
    lists = {name: as_list(arguments.get(name)) for name in ("clocks", "quality")}
    return Options(**{**arguments, **lists, "missing": _as_stand_ins(arguments.get("missing"))})


def _as_stand_ins(given: Any) -> list[tuple[Label | None, Any]] | None:
    """Each stand-in with its signal, or with None if it is for all."""
    if isinstance(given, Mapping):
        return [(name, value) for name in given for value in as_list(given[name]) or ()] or None
    values = as_list(given)
    return None if values is None else [(None, value) for value in values]


def as_list(given: Any) -> list[Any] | None:
    """One value or several as a list; False as an empty one, and True as None."""
    if given is None or isinstance(given, bool):
        return [] if given is False else None
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
