"""How often a log of `benchmarks.defaults.logs` gives its plant.

A fit is *right* if its gain is within 10%, and its delay within 5% or 1.5 rows. One that is not
is *owned* if it is unusable, or if the interval covers whichever is off.
A look-alike is also fitted with
`mend=False`, and is *harmed* if only that fit is right.
"""

from argparse import Namespace

import numpy as np

from benchmarks import report, runner
from benchmarks.defaults.logs import FAULTS, LOOK_ALIKES, TRAITS, Log, spoilt_log, three_faults
from sktd import RedundantDelayEstimator

KINDS = (*FAULTS, *TRAITS, "three", *LOOK_ALIKES)
_THREES = 10  # Logs with three faults, for each log of another kind.


def make_cases(options: Namespace) -> list[dict]:
    """Each seed for each kind, and more seeds for three faults."""
    seeds = runner.record_seeds(options, 10)
    many = options.only or range(seeds[0], seeds[0] + _THREES * len(seeds))
    kinds = options.kinds[::8] if options.quick else options.kinds
    return [{"seed": s, "kind": k} for k in kinds for s in (many if k == "three" else seeds)]


def drawn(seed: int, kind: str) -> tuple[Log, list[str]]:
    """Return a case's log and what it has."""
    rng = np.random.default_rng([seed, KINDS.index(kind), 31])
    kinds = three_faults(rng) if kind == "three" else [kind]
    return spoilt_log(rng, kinds), kinds


def _hits(fit: RedundantDelayEstimator, log: Log) -> np.ndarray:
    """Whether the gain (first column) and the delay are right (first row), and are covered."""
    truth, ((low, high),), ((early, late),) = log.model, fit.gain_interval(), fit.delay_interval()
    is_near = abs(fit.delay_ - truth.delay) <= max(0.05 * truth.delay, 1.5)
    right = [abs(fit.model_.gain / truth.gain - 1) <= 0.1, is_near]
    return np.array([right, [low <= truth.gain <= high, early <= truth.delay <= late]])


def is_right(fit: RedundantDelayEstimator, log: Log) -> bool:
    """Tell whether a fit has the log's gain and delay."""
    return bool(_hits(fit, log)[0].all())


def measure(seed: int, kind: str) -> dict:
    """Fit one log."""
    log, kinds = drawn(seed, kind)
    fit = RedundantDelayEstimator(**log.settings).fit(log.X, log.y)
    right, covered = is_right(fit, log), _hits(fit, log).any(axis=0).all()
    result = {
        "success": right,
        "owned": not right and bool(covered or fit.verdict_ == "unusable"),
        "verdict": fit.verdict_,
        "has": " ".join(kinds + ["loop"] * bool(log.settings)),
        "codes": " ".join(fit.warning_codes_),
        "form": f"{fit.n_poles_[0]}/{fit.n_zeros_[0]} {getattr(fit.actuators_[0], 'kind', '')}",
        "delay_off": fit.delay_ - log.model.delay,
        "gain_ratio": fit.model_.gain / log.model.gain,
    }
    if kind in LOOK_ALIKES and not right:
        unmended = RedundantDelayEstimator(**log.settings, mend=False).fit(log.X, log.y)
        result["harmed"] = is_right(unmended, log)
    return result


def print_tables(rows: list[dict]) -> None:
    """Print each kind, and the totals."""
    groups = {kind: fits for (kind,), fits in report.groups(rows, "kind").items()}
    groups["all with one fault"] = [r for r in rows if r["kind"] in (*FAULTS, *TRAITS)]
    groups["all look-alikes"] = [r for r in rows if r["kind"] in LOOK_ALIKES]
    lines = []
    for kind, fits in groups.items():
        wrong = [fit for fit in fits if not fit.get("success")]
        silent = report.select(wrong, verdict="sound")
        owned, harmed = (len(report.select(wrong, **{key: True})) for key in ("owned", "harmed"))
        counts = len(wrong), owned, len(silent), len(report.select(silent, owned=False)), harmed
        seconds = report.mean(report.column(fits, "seconds"))
        lines.append([kind, len(fits), report.rate(fits), *counts, seconds])
    header = ["Kind", "Logs", "Right", "Wrong", "Owned", "Sound", "Sound, not owned", "Harmed"]
    report.print_table("Logs with faults", [*header, "CPU s"], lines)
