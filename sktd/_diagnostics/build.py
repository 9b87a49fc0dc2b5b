"""Making a diagnostic from its code, its words and its place."""

from sktd._diagnostic import SEVERITIES, Diagnostic, Remedy
from sktd._rows.places import Message, Place


def diagnostic(
    code: str,
    message: str,
    input: str | None = None,
    place: Place | None = None,
    remedy: Remedy | None = None,
) -> Diagnostic:
    """A diagnostic of the code's usual severity. The message may hold `place` as text."""
    times = place.times if place else ()
    return Diagnostic(code, Message(message, place), SEVERITIES[code], input, times, remedy)
