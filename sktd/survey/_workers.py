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
        run = self._results if self.client is None else self._from_cluster
        results = run(function, arguments, list(range(count)))
        if self.progress and sys.stderr is not None and sys.stderr.isatty():
            bar = import_extra("tqdm", "survey", "The progress bar").tqdm
            return iter(bar(results, total=count, unit=unit, leave=False, delay=_PATIENCE))
        return results

    def _from_cluster(
        self, function: Callable[..., Any], arguments: Callable[[int], tuple], numbers: list[int]
    ) -> Iterator[tuple[int, Any]]:
        """The results of these tasks on the cluster. One that it gives up on is tried alone."""
        task = partial(on_cluster, self.client, _numbered, lambda k: (k, function, arguments(k)))
        suspects = []
        for number, outcome in task(numbers):
            if isinstance(outcome, Exception):
                suspects.append(number)
            else:
                yield outcome
        for number in suspects:
            ((_, outcome),) = task([number])
            yield (number, _stopped(outcome)) if isinstance(outcome, Exception) else outcome

    def _results(
        self, function: Callable[..., Any], arguments: Callable[[int], tuple], pending: list[int]
    ) -> Iterator[tuple[int, Any]]:
        """The results of the `pending` tasks. After a worker's death, the others start again."""
        while pending:
            sent: list[int] = []
            done: set[int] = set()
            try:
                for number, result in self._parallel(function, arguments, pending, sent):
                    done.add(number)
                    yield number, result
            except Exception:
                if not sent:  # no task is to blame
                    raise
                # A worker died. Alone, the tasks that were under way show which one killed it.
                for number in [number for number in sent if number not in done]:
                    done.add(number)
                    yield self._alone(function, arguments, number)
            pending = [number for number in pending if number not in done]

    def _alone(
        self, function: Callable[..., Any], arguments: Callable[[int], tuple], number: int
    ) -> tuple[int, Any]:
        """One task's number and result when it runs by itself; a `Failure` if its worker dies."""
        try:
            (result,) = self._parallel(function, arguments, [number], [])
        except Exception as error:
            return number, _stopped(error)
        return result

    def _parallel(
        self,
        function: Callable[..., Any],
        arguments: Callable[[int], tuple],
        numbers: list[int],
        sent: list[int],
    ) -> Iterator[tuple[int, Any]]:
        """The results of these tasks as they end. Each number is added to `sent` as it starts."""

        def tasks() -> Iterator[Any]:
            """A joblib task for each number, which is noted as it is sent."""
            for number in numbers:
                task = delayed(_numbered)(number, function, arguments(number))
                sent.append(number)
                yield task

        # Arrays that joblib maps to files would stay there until the last task has ended.
        settings = {"return_as": "generator_unordered", "batch_size": 1, "max_nbytes": None}
        return Parallel(self.n_jobs, **settings)(tasks())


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
