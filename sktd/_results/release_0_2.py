"""What it takes to load the fits of releases up to 0.2.0, which kept a warning as mere text."""

from typing import Any

from sktd._diagnostic import SEVERITIES
from sktd._identification.inference.uncertainty import SIGNIFICANT


def upgraded(fit: Any) -> Any:
    """The plain form of a fit, with diagnostics in place of any older codes and messages."""
    if not isinstance(fit, dict) or "doubts" not in fit:
        return fit
    empty = all(float(part["evidence"]) < SIGNIFICANT for part in fit["estimates"]["parts"])
    found = []
    for old in fit["doubts"]:
        named = [name for name in fit["input_names"] if repr(name) in old["message"]]
        severity = SEVERITIES.get(old["code"], "doubtful")
        severity = "unusable" if empty and severity == "doubtful" else severity
        found.append(old | {"severity": severity, "input": named[0] if len(named) == 1 else None})
    return {key: value for key, value in fit.items() if key != "doubts"} | {"diagnostics": found}
