"""A controller's mode, as control systems spell it."""

import re
from typing import Any

import numpy as np

from sktd._typing import Array

# In the second kind the controller does not drive its output: an operator, a program or a
# tracking signal does, or the loop is out of service.
_AUTOMATIC = "a aut auto automatic automatik c cas casc cascade rcas bcas rsp remote closed on true"
_MANUAL = "m man manu manual manuell h hand iman lo rout oos os trk track tracking open off false"
MODE_WORDS = dict.fromkeys(_AUTOMATIC.split(), 1.0) | dict.fromkeys(_MANUAL.split(), 0.0)
_PHRASES = re.compile(r"\bo/s\b|local\W*override|out\W*of\W*service|remote\W*out(put)?")
_RUNNING = dict.fromkeys(
    ["on", "run", "running", "started", "enabled", "active", "true", "yes"], 1.0
)
_RUNNING |= dict.fromkeys(
    ["off", "stop", "stopped", "disabled", "inactive", "false", "no", "tripped"], 0.0
)


def status_of(word: str) -> float | None:
    """1 if the word says that a plant runs and 0 if not; None if it says neither."""
    return _RUNNING.get(word.casefold().strip())


def mode_of(word: str) -> float | None:
    """1 if the controller drives the input and 0 if not; None if the word says neither.

    Of several words, as in "AUT/IMAN", one that means manual decides.
    """
    parts = re.findall("[a-z]+", _PHRASES.sub(" man ", word.casefold()))
    return min((MODE_WORDS[part] for part in parts if part in MODE_WORDS), default=None)


def as_modes(values: Array, what: str) -> Array:
    """Numbers as they are, and words by `mode_of`."""
    if values.dtype.kind not in "OUS":
        return values

    def number(cell: Any) -> float:
        """One cell as a number: itself, NaN if it is empty, or the mode that its words mean."""
        try:
            return np.nan if cell in (None, "") else float(cell)
        except (TypeError, ValueError):
            if (mode := mode_of(str(cell))) is None:
                raise ValueError(
                    f"{what} holds {str(cell)!r}, which is no mode such as MAN, AUTO or CAS. Give "
                    "1 where the controller drives the input, and 0 elsewhere."
                ) from None
            return mode

    cells = values.tolist()
    known = {cell: number(cell) for cell in set(cells) if cell == cell}
    return np.array([known.get(cell, np.nan) for cell in cells])
