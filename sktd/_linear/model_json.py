"""The JSON form of a model, described in docs/saved-fit.md."""

import json
import reprlib
from itertools import dropwhile
from typing import Any

from sktd._linear.arguments import json_text, strict_json
from sktd._typing import Array

FORMAT = "sktd.DelayedTransferFunction"
VERSION = 2
_KEYS = ("format", "version", "num", "den", "delay")


def encode(num: Array, den: Array, delay: float) -> str:
    """JSON text, in the oldest version that holds it, whose numbers read back exactly."""
    top, bottom = num.tolist(), den.tolist()
    values = FORMAT, _oldest_version(top, bottom), top, bottom, delay
    return json.dumps(dict(zip(_KEYS, values)), allow_nan=False)


def decode(text: str | bytes) -> tuple[list[float], list[float], float]:
    """The numerator, denominator and delay in `text`."""
    text = json_text(text)
    try:
        fields = strict_json(text)
    except (ValueError, RecursionError) as error:
        raise damaged(f"{reprlib.repr(text)} is not strict JSON ({error})") from None
    if not isinstance(fields, dict) or fields.get("format") != FORMAT:
        raise damaged(f'it is not an object whose "format" is "{FORMAT}"')
    version = fields.get("version")
    if type(version) is not int or version < 1:
        raise damaged(f'"version" must be a positive integer; got {reprlib.repr(version)}')
    if version > VERSION:
        raise ValueError(
            f"text holds a model in format version {version}, which is newer than this sktd "
            f"reads (up to {VERSION}). Upgrade sktd."
        )
    if missing := [key for key in _KEYS if key not in fields]:
        raise damaged(f'"{missing[0]}" is missing')
    if unknown := [key for key in fields if key not in _KEYS]:
        raise damaged(f'"{unknown[0]}" is no part of format version {version}')
    for key in ("num", "den"):
        if not isinstance(fields[key], list) or not all(map(_is_number, fields[key])):
            raise damaged(f'"{key}" must be a list of numbers; got {reprlib.repr(fields[key])}')
    if not _is_number(fields["delay"]):
        raise damaged(f'"delay" must be a number; got {reprlib.repr(fields["delay"])}')
    if version < _oldest_version(fields["num"], fields["den"]):
        raise damaged('a model in format version 1 is strictly proper: "den" has the higher degree')
    return fields["num"], fields["den"], fields["delay"]


def damaged(reason: str) -> ValueError:
    """The error for text that holds no valid model."""
    return ValueError(
        f"text is damaged or is not a saved model: {reason.rstrip('.')}. Pass the whole text "
        "that to_json returned."
    )


def _oldest_version(num: list[float], den: list[float]) -> int:
    """The lowest format version that can hold a model: 1 if it is strictly proper, or else 2."""
    top, bottom = (len(list(dropwhile(lambda value: value == 0, p))) for p in (num, den))
    return 1 if max(top, 1) < bottom else 2


def _is_number(value: Any) -> bool:
    """Whether a parsed JSON value is a number. A bool is not."""
    return type(value) in (int, float)
