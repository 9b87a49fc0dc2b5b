"""How often the data choose the right form.

form
    Loops of `benchmarks.running_logs`, half of them integrating, with `n_poles="auto"` and
    `integrator="auto"`. The model must be usable.
actuator
    Records of `benchmarks.forms` behind each of its actuators or none, with `actuator="auto"`.
    The kind must be right.
"""

from argparse import Namespace
from itertools import count

from benchmarks import report, runner
from benchmarks.forms import ACTUATORS, random_form
from benchmarks.running_logs import USABLE, running_log
from sktd import RedundantDelayEstimator


def make_cases(options: Namespace) -> list[dict]:
    """Each seed for both."""
    return runner.grid(seed=runner.record_seeds(options, 100), choice=["form", "actuator"])


def measure(seed: int, choice: str) -> dict:
    """Fit one log."""
    if choice == "form":
        logs = (running_log("setpoint", own) for own in count(20 * seed))
        log = next(own for own in logs if own.settings.get("integrator", 0) == seed % 2)
        free = log.settings | {"n_poles": "auto", "integrator": "auto"}
        fit = RedundantDelayEstimator(**free).fit(log.X, log.y)
        return {"success": fit.verdict_ != "unusable" and log.error(fit.model_) <= USABLE}
    kind = (*ACTUATORS, None)[seed % 5]
    case = random_form(kind or "real", seed)
    fit = RedundantDelayEstimator(case.settings["n_poles"], actuator="auto").fit(case.X, case.y)
    found = getattr(fit.actuators_[0], "kind", None)
    return {"kind": kind, "found": found, "success": found == kind}


def print_tables(rows: list[dict]) -> None:
    """Print the rates."""
    groups = report.groups(rows, "choice").items()
    lines = [[choice, len(fits), report.rate(fits)] for (choice,), fits in groups]
    report.print_table("Automatic choices", ["Choice", "Logs", "Right"], lines)
