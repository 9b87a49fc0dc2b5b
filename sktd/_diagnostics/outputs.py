"""The doubts about several outputs' fits, read as those about one plant."""

from collections.abc import Sequence

from sktd._results.fitted import Fitted
from sktd._results.path_table import has_effect
from sktd._warnings import Doubt


def about(output: str, message: str) -> str:
    """A message that says which output it concerns."""
    return f"Output {output!r}: {message}"


def output_doubts(fits: Sequence[Fitted]) -> list[Doubt]:
    """Every fit's doubts, each naming its output."""
    return [
        Doubt(doubt.code, about(fitted.quality.output_name, _among_others(doubt, fitted, fits)))
        for fitted in fits
        for doubt in fitted.doubts
    ]


def _among_others(doubt: Doubt, fitted: Fitted, fits: Sequence[Fitted]) -> str:
    """The doubt's message. An input that another output needs is not one to drop."""
    for index, name in enumerate(fitted.input_names):
        if doubt.code != "no_effect" or f"input {name!r}" not in doubt.message:
            continue
        driven = [
            repr(other.quality.output_name)
            for other in fits
            if name in other.input_names and has_effect(other, other.input_names.index(name))
        ]
        if driven and not has_effect(fitted, index):
            return (
                f"The input {name!r} drives {', '.join(driven)}, but here it explains nothing that "
                "noise could not. If you expect this path to carry something, widen max_delay or "
                "make larger changes to the input."
            )
    return doubt.message
