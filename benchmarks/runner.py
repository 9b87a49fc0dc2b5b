"""The command line and the parallel loop that all benchmarks share.

A benchmark is a function and a list of cases. A case is a dict of the function's keyword
arguments, and the function returns a dict of measurements. Each worker has one BLAS thread.
A case that raises is kept, with its message under "error", and counts as a miss.
"""

import argparse
import itertools
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from types import ModuleType

from joblib import Parallel, delayed, parallel_config
from threadpoolctl import threadpool_limits

from benchmarks import report

RECORDS_PER_SEED = 1_000_000


def make_parser(description: str, *, jobs: int = -1) -> argparse.ArgumentParser:
    """Return a parser of the options that every benchmark takes."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    add = parser.add_argument
    add("--seed", type=seed, default=0, help="different seeds share no record (default: 0)")
    add("--records", type=count, metavar="N", help="records for each cell of the tables")
    add("--only", type=seed, nargs="+", metavar="SEED", help="the records with these seeds alone")
    add("--quick", action="store_true", help="a few fits, to check that the benchmark runs")
    add("--jobs", type=int, default=jobs, help=f"processes, -1 for every core (default: {jobs})")
    add("--misses", action="store_true", help="list each miss as the call that repeats it")
    return parser


def seed(text: str) -> int:
    """Read a seed from the command line."""
    if int(text) < 0:
        raise argparse.ArgumentTypeError(f"must not be negative, got {text}")
    return int(text)


def count(text: str) -> int:
    """Read a number of records from the command line."""
    if not 1 <= int(text) <= RECORDS_PER_SEED:
        raise argparse.ArgumentTypeError(f"must be from 1 to {RECORDS_PER_SEED}, got {text}")
    return int(text)


def add_selection(parser: argparse.ArgumentParser, flag: str, names: Iterable[str]) -> None:
    """Add an option that selects some of `names`, by default all."""
    names = list(names)
    parser.add_argument(flag, nargs="+", choices=names, default=names, help="default: all")


def record_seeds(options: argparse.Namespace, full: int, quick: int = 1) -> Sequence[int]:
    """Return the seed of each record; a shorter run takes the first ones of a longer run."""
    if options.only:
        return list(dict.fromkeys(options.only))
    first = options.seed * RECORDS_PER_SEED
    return range(first, first + (options.records or (quick if options.quick else full)))


def grid(**axes: Iterable) -> list[dict]:
    """Return every combination as a case."""
    return [dict(zip(axes, values)) for values in itertools.product(*axes.values())]


def run(
    name: str, measure: Callable[..., dict], cases: list[dict], options: argparse.Namespace
) -> list[dict]:
    """Return a row for each case: its arguments, its measurements, "seconds" and "error"."""
    results = list(zip(cases, measure_all(name, measure, cases, options.jobs), strict=True))
    if options.misses:
        report.print_misses(measure, results)
    return [case | result for case, result in results]


def run_parts(name: str, parts: dict[str, ModuleType], options: argparse.Namespace) -> None:
    """Run and print the parts that ``--parts`` selects.

    Each is a module with `make_cases(options)`, `measure(**case)` and `print_tables(rows)`.
    """
    for label in options.parts:
        part = parts[label]
        rows = run(f"{name}-{label}", part.measure, part.make_cases(options), options)
        part.print_tables(rows)
        report.print_errors(rows)


def measure_all(name: str, measure: Callable, cases: list[dict], jobs: int) -> Iterator[dict]:
    """Yield each case's measurements in turn, and report the progress under `name`."""
    with threadpool_limits(1), parallel_config("loky", inner_max_num_threads=1):
        parallel = Parallel(n_jobs=jobs, return_as="generator")
        results = parallel(delayed(_measure_one)(measure, case) for case in cases)
        yield from _with_progress(name, results, len(cases))


def _measure_one(measure: Callable, case: dict) -> dict:
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        try:
            result = measure(**case) | {"error": None}
        except Exception as error:
            result = {"error": f"{type(error).__name__}: {error}"}
    return {"seconds": time.process_time() - start} | result


def _with_progress(name: str, items: Iterable, total: int) -> Iterator:
    interval, end = (0.5, "\r") if sys.stderr.isatty() else (30.0, "\n")
    start = shown = time.monotonic()
    for done, item in enumerate(items, start=1):
        yield item
        now = time.monotonic()
        if done == total:
            _log(f"{name}: {done}/{total} in {now - start:.0f} s".ljust(60))
        elif now - shown >= interval:
            minutes_left = (now - start) * (total - done) / done / 60
            _log(f"{name}: {done}/{total}, about {minutes_left:.1f} min left ", end)
            shown = now


def _log(message: str, end: str = "\n") -> None:
    print(message, end=end, file=sys.stderr, flush=True)
