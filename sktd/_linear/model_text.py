"""A transfer function written out for people."""

from sktd._typing import Array


def polynomial_text(coefficients: Array) -> str:
    """A polynomial in s, to four significant digits."""
    text = ""
    for power, value in zip(range(len(coefficients) - 1, -1, -1), coefficients):
        if value == 0:
            continue
        variable = {0: "", 1: "s"}.get(power, f"s^{power}")
        size = f"{abs(value):.4g}"
        term = variable if variable and size == "1" else f"{size} {variable}".strip()
        if text:
            text += f" - {term}" if value < 0 else f" + {term}"
        else:
            text = f"-{term}" if value < 0 else term
    return text or "0"


def model_text(num: Array, den: Array, delay: float) -> str:
    """The model on one line."""
    top, bottom = (
        f"({text})" if " " in text else text for text in map(polynomial_text, (num, den))
    )
    ratio = f"{top} / {bottom}" if len(den) > 1 else top
    return ratio + (f" * exp(-{delay:.4g} s)" if delay else "")
