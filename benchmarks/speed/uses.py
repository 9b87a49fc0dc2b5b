"""What is done with a fit, and the jobs that are made of fits, at a usual size and at ten times it.

The log is a `make_loop` with a move of the set-point every 250 rows, and the fit has no option but
the set-point's column. The tracker's windows have 1,000 rows. The survey gets one loop of
`make_site` for each 1,000 rows. The unit is one `lsim` call on the paper's case 1.
"""

from argparse import Namespace
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks import paper, report, runner
from benchmarks.speed import timing
from sktd import DelayTracker, RedundantDelayEstimator, plotting
from sktd.datasets import make_loop, make_site
from sktd.survey import survey_loops
from sktd.tuning import tune

N_ROWS = 4000
DISPLAYS = ("FitDisplay", "ResidualDisplay", "DelayCostDisplay")


def make_cases(options: Namespace) -> list[dict]:
    """Both sizes, on a few logs."""
    sizes = [1000] if options.quick else [N_ROWS, 10 * N_ROWS]
    return runner.grid(
        seed=runner.record_seeds(options, 2), n_rows=sizes, whole=[not options.quick]
    )


def _draw(name: str, *arguments: object) -> None:
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    getattr(plotting, name).from_estimator(*arguments).figure_.canvas.draw()
    pyplot.close("all")


def measure(seed: int, n_rows: int, whole: bool) -> dict:
    """Time each job once. Unless the list is to be `whole`, only the first three."""
    X, y = make_loop(n_rows, n_moves=n_rows // 250, random_state=seed)
    fit = RedundantDelayEstimator(setpoint_column=2)
    site, _ = make_site(n_rows // 1000, random_state=seed)
    jobs: dict[str, Callable] = {
        "fit": partial(fit.fit, X, y),
        "predict": partial(fit.predict, X),
        "score": partial(fit.score, X, y),
        "tune": partial(tune, fit),
        **{name: partial(_draw, name, fit, X, y) for name in DISPLAYS},
        "DelayTracker": partial(DelayTracker(fit, window=1000).fit, X, y),
        "survey_loops": partial(survey_loops, site, progress=False),
    }
    seconds = timing.interleaved(dict(list(jobs.items())[: None if whole else 3]), 1)
    (unit,) = timing.interleaved({"lsim": timing.lsim_call(paper.CASES[1], seed)}, 5).values()
    return {"calls": {name: each / unit for name, each in seconds.items()}}


def print_tables(rows: list[dict]) -> None:
    """Print each job's mean and worst cost at each size."""
    sizes = report.groups([row for row in rows if not row["error"]], "n_rows")
    costs: dict[str, list[str]] = {}
    for own in sizes.values():
        for name in own[0]["calls"]:
            calls = np.array([row["calls"][name] for row in own])
            costs.setdefault(name, []).append(f"{calls.mean():.3g} ({calls.max():.3g})")
    header = ["Job", *(f"{n_rows:,} rows" for (n_rows,) in sizes)]
    lines = [[name, *cells] for name, cells in costs.items()]
    report.print_table("Mean (and worst) cost, in lsim calls", header, lines)
