"""Naming columns, and finding one by name or position."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from numbers import Integral

from sktd.io._cells import quoted
from sktd.io._errors import MissingColumnError

Label = str | int
MAX_CHOICES = 20  # listed in a message


def find_column(labels: Sequence[Label], wanted: Label, option: str, noun: str = "column") -> int:
    """The position of `wanted`: a name, a name but for case and spacing, or a position.

    The `noun` says what the labels are. A "tag" has no position.
    """
    if isinstance(wanted, str):
        if wanted in labels:
            return labels.index(wanted)
        alike = [i for i, label in enumerate(labels) if folded(label) == folded(wanted)]
        if len(alike) == 1:
            return alike[0]
    is_position = isinstance(wanted, Integral) or str(wanted).isdecimal()
    if noun != "tag" and is_position and 0 <= int(wanted) < len(labels):
        return int(wanted)
    names = [label for label in labels if isinstance(label, str)]
    close = difflib.get_close_matches(str(wanted), names, n=1)
    message = (
        f"{option} is {quoted(wanted)}, but there is no such {noun}. "
        + list_columns(labels, noun)
        + (f" Did you mean {quoted(close[0])}?" if close else "")
        + " If the names are on another line, pass header_line= (--header-line)."
        * (noun == "column")
    )
    raise MissingColumnError(message, wanted)


def folded(label: Label) -> str:
    """The name but for case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", str(label)).casefold().split())


def list_columns(labels: Sequence[Label], noun: str = "column") -> str:
    """A sentence that says what there is to choose from. A "tag" has no position."""
    if not any(isinstance(label, str) for label in labels):
        return f"The log has no header: give a position from 0 to {len(labels) - 1}."
    listed = [f"{i}: " * (noun != "tag") + quoted(label) for i, label in enumerate(labels)]
    more = f" and {len(listed) - MAX_CHOICES} more" if len(listed) > MAX_CHOICES else ""
    return f"The {noun}s are {', '.join(listed[:MAX_CHOICES])}{more}."


def distinct_labels(names: Sequence[Label], notes: list[str]) -> list[Label]:
    """The names, with a position for each missing one and a suffix on each repeated one."""
    labels: dict[Label, None] = {}
    taken = set(names)
    repeats: Counter[Label] = Counter()
    for position, name in enumerate(names):
        label = f"column {position}" if name == "" else name
        while label in labels or (label != name and label in taken):
            repeats[name] += 1
            label = f"{name or 'column'}.{repeats[name]}"
        if name != "" and label != name:
            notes.append(
                f"Several columns are called {quoted(name)}; the one at position {position} "
                f"is now {quoted(label)}."
            )
        labels[label] = None
    return list(labels)


def spaced(name: Label) -> str:
    """A name such as "PV_QualityCode" in lower case, with spaces between its words."""
    return folded(re.sub(r"_|(?<=[a-z])(?=[A-Z])", " ", str(name)))


def words(label: Label) -> set[str]:
    """The words and the numbers in a name. A position has none."""
    return set(re.findall(r"[^\W\d_]+|\d+", spaced(label))) if isinstance(label, str) else set()


def named_by(subject: set[str], others: Mapping[int, set[str]]) -> list[int]:
    """Among the words of other names, the positions of the shortest that hold the `subject`."""
    if all(word.isdigit() for word in subject):  # in "Quality.1" the number only counts repeats
        return []
    sizes = {i: len(other) for i, other in others.items() if subject <= other}
    fewest = min(sizes.values(), default=0)
    return [i for i in sizes if sizes[i] == fewest]
