"""The diagnostics of several outputs' fits, read as those of one plant."""

from collections.abc import Sequence
from dataclasses import replace

from sktd._diagnostic import Diagnostic, Severity
from sktd._results.fitted import Fitted
from sktd._results.path_table import has_effect
from sktd._rows.places import prefixed


def about(output: str, message: object) -> str:
    """A message that says which output it concerns."""
    return prefixed(f"Output {output!r}: ", message)


def output_diagnostics(fits: Sequence[Fitted]) -> list[Diagnostic]:
    """Every fit's diagnostics, each naming its output."""
    return [
        replace(found, message=about(fitted.quality.output_name, found.message))
        for fitted in fits
        for found in (_among_others(each, fits) for each in fitted.diagnostics)
    ]


def _among_others(found: Diagnostic, fits: Sequence[Fitted]) -> Diagnostic:
    """A diagnostic, with "no_effect" reworded as a note if that input drives another output."""
    if found.code != "no_effect":
        return found
    driven = [
        repr(other.quality.output_name)
        for other in fits
        if found.input in other.input_names
        and has_effect(other, other.input_names.index(found.input))
    ]
    if not driven:
        return found
    message = (
        f"The input {found.input!r} drives {', '.join(driven)}, but here it explains nothing that "
        "noise could not. If you expect this path to carry something, widen max_delay or make "
        "larger changes to the input."
    )
    severity: Severity = "unusable" if found.severity == "unusable" else "note"
    return replace(found, message=message, severity=severity)
