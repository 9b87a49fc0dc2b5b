"""A whole site: loops of 4,000 rows in a plain loop, through joblib, and on a local Dask cluster.

The loops are those of `benchmarks.running_logs` with a set-point. Both parallel runs have two
processes of one thread, and their times include starting them and sending the logs. "Same" says
that every saved fit equals the plain loop's, character for character.
"""

import warnings
from argparse import Namespace
from functools import partial

from joblib import Parallel, delayed, parallel_config

import sktd
from benchmarks import report, runner
from benchmarks.running_logs import Log, running_log
from benchmarks.speed import timing

N_LOOPS = 1000


def make_cases(options: Namespace) -> list[dict]:
    """One site, with `--records` loops."""
    seeds = runner.record_seeds(options, N_LOOPS, quick=2)
    return [{"seed": seeds[0], "n_loops": len(seeds), "processes": not options.quick}]


def fit_loop(log: Log) -> str:
    """Return the saved fit of one loop."""
    with warnings.catch_warnings(action="ignore"):
        return sktd.RedundantDelayEstimator(**log.settings).fit(log.X, log.y).to_json()


def _plain(logs: list[Log], processes: bool) -> list[str]:
    return [fit_loop(log) for log in logs]


def _joblib(logs: list[Log], processes: bool) -> list[str]:
    with parallel_config("loky", inner_max_num_threads=1):
        return Parallel(n_jobs=2 if processes else 1)(delayed(fit_loop)(log) for log in logs)


def _dask(logs: list[Log], processes: bool) -> list[str]:
    from dask.distributed import Client

    local = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": None}
    client = Client(n_workers=1 + processes, threads_per_worker=1, processes=processes, **local)
    with client, parallel_config("dask"):
        return Parallel(n_jobs=2)(delayed(fit_loop)(log) for log in logs)


WAYS = {"plain loop": _plain, "joblib": _joblib, "Dask": _dask}


def measure(seed: int, n_loops: int, processes: bool) -> dict:
    """Fit the site in each way. Without `processes`, everything runs in this one."""
    logs, fits = [running_log("setpoint", seed + k) for k in range(n_loops)], {}

    def run(way: str) -> None:
        fits[way] = WAYS[way](logs, processes)

    seconds = timing.interleaved({way: partial(run, way) for way in WAYS}, 1)
    same = {f"same {way}": fits[way] == fits["plain loop"] for way in WAYS}
    return seconds | same | {"success": all(same.values())}


def print_tables(rows: list[dict]) -> None:
    """Print each way's time."""
    lines = [
        [way, row["n_loops"], row[way], row["plain loop"] / row[way], row[f"same {way}"]]
        for row in rows
        for way in WAYS
        if not row["error"]
    ]
    report.print_table("A whole site", ["Way", "Loops", "Time (s)", "Speed-up", "Same"], lines)
