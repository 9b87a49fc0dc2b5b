"""Running tasks in processes or on a cluster, so that one which kills its worker loses no other."""

import sys
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from sktd._extras import import_extra
from sktd.survey._cluster import on_cluster

_PATIENCE = 1.0  # Seconds before a bar appears.


class Failure(NamedTuple):
    """Why a task gave no result."""

    message: str


def attempt(function: Callable[..., Any], *arguments: Any) -> Any:
    """The function's result, or a `Failure`."""
    try:
        return function(*arguments)
    except (ValueError, ImportError) as error:
        return Failure(str(error))
    except OSError as error:
        return Failure(f"{error.strerror or error}.")
    except MemoryError:
        return Failure("Out of memory. Use fewer workers, or a shorter export.")
    except Exception as error:  # whatever goes wrong in one loop must not end the survey
        return Failure(f"{type(error).__name__}: {error}")


class Workers(NamedTuple):
    """How many tasks run at once, whether a terminal gets a progress bar, and any Dask client."""

    n_jobs: int | None
    progress: bool
    client: Any = None

    def run(
        self, function: Callable[..., Any], arguments: Callable[[int], tuple], count: int, unit: str
    ) -> Iterator[tuple[int, Any]]:
        """Each task's number and its result or `Failure`, as it ends.

        A task's `arguments` are made only when its turn is near.
        """
        results = self._results(lambda k: (k, function, arguments(k)), count)
        if self.progress and sys.stderr is not None and sys.stderr.isatty():
            bar = import_extra("tqdm", "survey", "The progress bar").tqdm
            return iter(bar(results, total=count, unit=unit, leave=False, delay=_PATIENCE))
        return results

    def _results(self, task: Callable[[int], tuple], count: int) -> Iterator[tuple[int, Any]]:
        """The results of `_numbered` for the arguments that `task` gives for each number.

        The tasks that were lost with a worker are then run alone, which shows which one killed it.
        """
        run = partial(on_cluster, self.client) if self.client else self._in_processes
        suspects = []
        for number, outcome in run(_numbered, task, list(range(count))):
            if isinstance(outcome, Exception):
                suspects.append(number)
            else:
                yield number, outcome
        for number in suspects:
            ((_, outcome),) = run(_numbered, task, [number])
            yield number, _stopped(outcome) if isinstance(outcome, Exception) else outcome

    def _in_processes(
        self, task: Callable[..., Any], arguments: Callable[[int], tuple], numbers: list[int]
    ) -> Iterator[tuple[int, Any]]:
        """The same as `on_cluster`, by joblib. After a worker's death, new ones do the rest."""

        def calls(numbers: list[int], sent: set[int]) -> Iterator[Any]:
            """A joblib task for each number, which is added to `sent` as it is sent."""
            for number in numbers:
                call = delayed(task)(*arguments(number))
                sent.add(number)
                yield call

        # Arrays that joblib maps to files would stay there until the last task has ended.
        settings = {"return_as": "generator_unordered", "batch_size": 1, "max_nbytes": None}
        waiting = set(numbers)
        while waiting:
            sent: set[int] = set()
            try:
                results = Parallel(self.n_jobs, **settings)(calls(sorted(waiting), sent))
                for number, result in results:
                    waiting.remove(number)
                    yield number, result
            except Exception as error:
                if not sent:  # no task is to blame
                    raise
                for number in sorted(sent & waiting):
                    waiting.remove(number)
                    yield number, error


def _stopped(error: Exception) -> Failure:
    """The failure of a task whose worker did not live to report it."""
    cause = f"Its worker stopped ({type(error).__name__}), perhaps for lack of memory."
    return Failure(f"{cause} Use fewer workers, or a shorter export.")


def _numbered(number: int, function: Callable[..., Any], arguments: tuple) -> tuple[int, Any]:
    """A task's number, and its result or `Failure`.

    It runs on one thread, so that sums, and thus results, do not depend on the number of workers.
    """
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        return number, attempt(function, *arguments)
