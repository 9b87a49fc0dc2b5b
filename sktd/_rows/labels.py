"""A record's label as text, by which a saved fit can know that record again."""

import datetime
from collections.abc import Hashable
from decimal import Decimal
from fractions import Fraction
from numbers import Real

import numpy as np

from sktd._linear.arguments import numpy_time


def label_key(label: Hashable) -> str:
    """A text that is the same for equal labels, such as 1 and 1.0, and differs for 1 and "1"."""
    if label is None:
        return ""
    if isinstance(label, datetime.datetime | np.datetime64):
        return f"time {np.datetime_as_string(np.datetime64(numpy_time(label)), unit='auto')}"
    if isinstance(label, datetime.timedelta | np.timedelta64):
        return f"duration {np.timedelta64(numpy_time(label)) / np.timedelta64(1, 's')}"
    if isinstance(label, np.generic):
        label = label.item()
    if isinstance(label, str):
        return "text " + label
    if isinstance(label, Real | Decimal):
        return f"number {_exact(label)}"
    if isinstance(label, tuple):
        return f"tuple {[label_key(part) for part in label]}"
    return f"{type(label).__name__} {label}"


def _exact(number: Real | Decimal) -> Fraction | float:
    """The number as a fraction, so that equal numbers print alike; a float if it is infinite."""
    try:
        return Fraction(number)  # type: ignore[arg-type]
    except (OverflowError, TypeError):
        return float(number)
