"""From the text of a flag to its value."""

import argparse
import math


def column_name(text: str) -> str:
    """Under an ASCII locale, Python hands over the bytes of UTF-8 as surrogates."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


def finite_number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise argparse.ArgumentTypeError(f"expected a number such as 2.5, got {text!r}")
    return number


def positive_number(text: str) -> float:
    if finite_number(text) <= 0:
        raise argparse.ArgumentTypeError(f"expected a number above 0, got {text!r}")
    return float(text)


def whole_number(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number from 0, got {text!r}")
    return int(text)


def job_count(text: str) -> int:
    if text != "-1" and not (text.isdecimal() and int(text)):
        raise argparse.ArgumentTypeError(f"expected a whole number from 1, or -1; got {text!r}")
    return int(text)
