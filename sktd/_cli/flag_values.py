"""The kinds of value that flags take. Each kind is a dict of keywords for `add_argument`."""

import argparse
import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from sktd._logs.period import FORMS, read_bound

Kind = dict[str, Any]


def _kind(
    metavar: str, expected: str, read: Callable[[str], Any], words: Mapping[str, Any] | None = None
) -> Kind:
    """A value that is one of the `words`, or else whatever `read` makes of its text.

    If `read` returns None or raises ValueError, the user is told what was `expected`.
    """

    def parse(text: str) -> Any:
        """The value that the text stands for."""
        if words and text in words:
            return words[text]
        with suppress(ValueError):
            if (value := read(text)) is not None:
                return value
        raise argparse.ArgumentTypeError(f"expected {expected}, got {text!r}")

    return {"metavar": metavar, "type": parse}


def _finite(text: str) -> float | None:
    """The number; None if it is infinite or NaN."""
    return float(text) if math.isfinite(float(text)) else None


def _positive(text: str) -> float | None:
    """The number; None unless it is finite and above 0."""
    return float(text) if 0 < float(text) < math.inf else None


def _whole(text: str) -> int | None:
    """The number; None unless the text is all digits."""
    return int(text) if text.isdecimal() else None


def _utf8(text: str) -> str:
    """Repair a name. Under an ASCII locale, Python hands over the bytes of UTF-8 as surrogates."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


def name(metavar: str) -> Kind:
    """Any text."""
    return {"metavar": metavar, "type": _utf8}


def number(metavar: str, words: Mapping[str, Any] | None = None) -> Kind:
    """A finite number, or a word that stands for a value."""
    return _kind(metavar, "a number such as 2.5", _finite, words)


def positive(metavar: str, words: Mapping[str, Any] | None = None) -> Kind:
    """A finite number above 0, or a word that stands for a value."""
    return _kind(metavar, "a number above 0", _positive, words)


def choice(*words: str) -> Kind:
    """One of these words."""
    return {"choices": words}


def choice_or_none(*words: str) -> Kind:
    """One of these words, or "none" for None."""
    meanings = {word: word for word in words} | {"none": None}
    return _kind(f"{{{','.join(meanings)}}}", f"{', '.join(words)} or none", meanings.get, meanings)


class _Once(argparse.Action):
    """Refuses a second use. Other flags for columns may be repeated, so none must silently win."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        """Store the value, unless there is one already."""
        if getattr(namespace, self.dest) is not None:
            parser.error(f"give {option_string} once: it serves every input and output")
        setattr(namespace, self.dest, values)


class _Words(argparse.Action):
    """Gathers pairs such as ``idle=0,heating=1`` from every use of the flag into one dict."""

    def __call__(self, parser: Any, namespace: Any, values: Any, option_string: Any = None) -> None:
        """Add the pairs to those so far, and refuse a word with two numbers."""
        namespace.words = words = dict(namespace.words or {})
        for pair in values.split(","):
            word, _, text = pair.rpartition("=")
            try:
                meaning = number("N")["type"](text if word.strip() else "")
            except argparse.ArgumentTypeError:
                parser.error(f"--words takes pairs such as idle=0,heating=1; got {pair!r}")
            if words.setdefault(word.strip(), meaning) != meaning:
                parser.error(f"--words has two numbers for {word.strip()!r}")


ANSWERS = {"yes": True, "no": False, "auto": "auto"}
NO_BOUND = {"none": None, "inf": math.inf, "-inf": -math.inf}
NO_LIMIT = {"none": math.inf, "inf": math.inf}
AUTO = {"auto": "auto"}

# A switch that is not given is None, like any other flag, so that Python's default applies.
ON: Kind = {"action": "store_true", "default": None}
OFF: Kind = {"action": "store_false", "default": None}
COUNTED: Kind = {"action": "count"}
REPEATED: Kind = {"action": "append"}
FILE: Kind = {"metavar": "FILE"}
COLUMN = name("COL")
SIGNAL = COLUMN | {"action": _Once}
WORDS = name("WORD=N,...") | {"action": _Words}
TIME, DURATION = number("T"), positive("T")
WHOLE = _kind("N", "a whole number from 0", _whole)
ORDER = _kind("N", "a whole number or auto", _whole, AUTO)
JOBS = _kind("N", "a whole number from 1, or -1", lambda text: _whole(text) or None, {"-1": -1})
BOUND = _kind("TIME", FORMS, read_bound)
ANSWER = _kind("[auto]", "yes, no or auto", ANSWERS.get)
