"""What it takes to load the fits of releases up to 0.2.0, which kept a warning as mere text."""

from typing import Any

from sktd._diagnostic import SEVERITIES


def upgraded(fit: Any) -> Any:
    """The plain form of a fit, with diagnostics in place of any older codes and messages."""
    if not isinstance(fit, dict) or "doubts" not in fit:
        return fit
    names, found = fit["input_names"], []
    for old in fit["doubts"]:
        named = [name for name in names if repr(name) in old["message"]]
        severity = SEVERITIES.get(old["code"], "doubtful")
        found.append(old | {"severity": severity, "input": named[0] if len(named) == 1 else None})
    idle = [each for each in found if each["code"] in ("constant_input", "no_effect", "weak_input")]
    if len(idle) == len(names):
        for each in idle:
            each["severity"] = "note" if each["code"] == "constant_input" else "unusable"
    return {key: value for key, value in fit.items() if key != "doubts"} | {"diagnostics": found}
