"""The command line and the parallel, resumable loop that all benchmarks share.

A benchmark is a function and a list of cases. A case is a dict of the function's keyword
arguments, and the function returns a dict of measurements. Each worker has one BLAS thread.
A case that raises is kept, with its message under "error", and counts as a miss.

A stored result is reused only by the version of the code that measured it (see
`benchmarks.version`).
"""

import argparse
import itertools
import sys
import time
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from types import ModuleType

from joblib import Parallel, delayed, parallel_config
from threadpoolctl import threadpool_limits

from benchmarks import report, version
from benchmarks.store import Store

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
    reuse = parser.add_mutually_exclusive_group().add_argument
    reuse("--fresh", action="store_true", help="measure the selected cases again, rivals included")
    reuse("--stored", action="store_true", help="run nothing: tabulate the version last measured")
    add(
        "--results",
        type=Path,
        default=Path(__file__).parent / "results",
        metavar="DIR",
        help="where raw results are kept (default: benchmarks/results)",
    )
    parser.set_defaults(interrupted=False)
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
    """Return every combination as a case. With the seed first, a partial run covers all cells."""
    return [dict(zip(axes, values)) for values in itertools.product(*axes.values())]


def run(
    name: str,
    measure: Callable[..., dict],
    cases: list[dict],
    options: argparse.Namespace,
    is_rival: Callable[[dict], bool] = lambda case: False,
) -> list[dict]:
    """Measure the cases that have no stored result, and return one row for each finished case.

    A row holds the case, the measurements, "seconds" and "error". After Ctrl-C the rows so far
    are returned, so that they can still be tabulated. The results of the cases that `is_rival`
    picks outlive a change to sktd.
    """
    store = Store(options.results / f"{name}.jsonl")
    current = shown = version.of_sktd()
    if options.stored:
        shown = store.last_version(itertools.filterfalse(is_rival, cases)) or current

    def version_of(case: dict, of_sktd: str = shown) -> str:
        return version.of_rivals() if is_rival(case) else of_sktd

    def stored(case: dict) -> dict | None:
        return store.get(case, version_of(case))

    if options.fresh:
        for case in filter(stored, cases):
            store.put(case, version_of(case), None)
    pending = [case for case in cases if not stored(case)]
    note = "" if shown == current else " (not the present code)"
    _log(f"{name}: version {shown}{note}, {len(cases) - len(pending)}/{len(cases)} stored")
    if pending and not (options.stored or options.interrupted):
        try:
            finished = _measure_all(measure, pending, options.jobs)
            for case, loaded, result in _with_progress(name, finished, len(pending)):
                store.put(case, version_of(case, loaded), result)
        except KeyboardInterrupt:
            _log(f"\n{name}: interrupted; run the command again, without --fresh, to carry on")
            options.interrupted = True
        else:
            if n_other := sum(not stored(case) for case in pending):
                _log(f"{name}: left out {n_other} results of code that changed during the run")
    results = [(case, result) for case in cases if (result := stored(case))]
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


def _measure_all(measure: Callable, cases: list[dict], jobs: int) -> Iterator[tuple]:
    with threadpool_limits(1), parallel_config("loky", inner_max_num_threads=1):
        parallel = Parallel(
            n_jobs=jobs, return_as="generator" if jobs == 1 else "generator_unordered"
        )
        yield from parallel(delayed(_measure_one)(measure, case) for case in cases)


def _measure_one(measure: Callable, case: dict) -> tuple[dict, str, dict]:
    loaded = version.of_sktd()
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        try:
            result = measure(**case) | {"error": None}
        except Exception as error:
            result = {"error": f"{type(error).__name__}: {error}"}
    return case, loaded, {"seconds": time.perf_counter() - start} | result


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
