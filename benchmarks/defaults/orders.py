"""Plants of unknown order.

random
    The ordinary tier of `benchmarks.plants`: 1 to 4 poles and up to 2 zeros, at 5 to 30 dB. The fit
    *gets the response* if its simulation is within 10% of the noise-free output's spread.
paper
    The paper's second case at 15 dB must get four poles, one zero, and its delay to 1%.
"""

from argparse import Namespace

import numpy as np

from benchmarks import paper, report, runner
from benchmarks.plants import random_case
from sktd import RedundantDelayEstimator


def make_cases(options: Namespace) -> list[dict]:
    """Every seed for a random plant, and a tenth of them for the paper's."""
    seeds = runner.record_seeds(options, 200)
    return runner.grid(seed=seeds, plant=["random"]) + runner.grid(
        seed=seeds[::10], plant=["paper"]
    )


def measure(seed: int, plant: str) -> dict:
    """Fit one record."""
    if plant == "paper":
        sampling = paper.CLOCKS[seed // 10 % len(paper.CLOCKS)]
        X, y = paper.CASES[2].make(sampling=sampling, snr_db=15, random_state=seed)
        fit, delay = RedundantDelayEstimator().fit(X, y), paper.DELAY
        success = (*fit.n_poles_, *fit.n_zeros_) == (4, 1) and abs(fit.delay_ / delay - 1) <= 0.01
        off, truth = np.nan, "4/1"
    else:
        case = random_case("ordinary", seed)
        fit, delay = RedundantDelayEstimator().fit(case.X, case.y), case.model.delay
        off = np.sqrt(np.mean((fit.predict(case.X) - case.noise_free) ** 2) / case.noise_free.var())
        success, truth = off <= 0.1, f"{case.n_poles}/{case.n_zeros} {case.input_kind}"
    ((low, high),), step = fit.delay_interval(), 1.0 if plant == "paper" else case.time_unit
    return {
        "success": bool(success),
        "covered": bool(low <= delay <= high),
        "width": (high - low) / step,
        "off": off,
        "verdict": fit.verdict_,
        "codes": " ".join(fit.warning_codes_),
        "truth": truth,
        "form": f"{fit.n_poles_[0]}/{fit.n_zeros_[0]}" + " integrator" * int(fit.integrator_[0]),
    }


def print_tables(rows: list[dict]) -> None:
    """Print the rates."""
    lines = [
        [plant, len(fits), report.rate(fits), report.rate(fits, "covered")]
        + [report.median(report.column(fits, "width")), len(report.select(fits, verdict="sound"))]
        + [report.mean(report.column(fits, "seconds"))]
        for (plant,), fits in report.groups(rows, "plant").items()
    ]
    header = ["Plant", "Records", "Right", "Delay covered", "Median width", "Sound", "CPU s"]
    report.print_table("Unknown orders", header, lines)
