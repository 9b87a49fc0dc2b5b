"""Running tasks as Dask's own futures, which tell when the scheduler has given up on one."""

import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from typing import Any

from sktd._extras import import_extra

PATIENCE = 20.0  # Seconds for which a cluster may have no worker, as while one restarts.


@contextmanager
def connected(scheduler: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at this address, whose workers have sktd; or None."""
    if scheduler is None:
        yield None
        return
    distributed = import_extra("distributed", "dask", "scheduler (--scheduler)")
    try:
        client = distributed.Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(
            f"scheduler (--scheduler) is {scheduler!r}, but no Dask scheduler answers there "
            f"({error}). Check the address, such as tcp://host:8786."
        ) from None
    with client:
        _threads(client)
        found = client.run(find_spec, "sktd") | {
            scheduler: client.run_on_scheduler(find_spec, "sktd")
        }
        for address in (address for address, spec in found.items() if spec is None):
            raise ValueError(
                f"The cluster lacks sktd at {address}. Install sktd[survey] for its scheduler and "
                "for every worker."
            )
        yield client


def _threads(client: Any) -> int:
    """How many tasks the cluster can run at once. It is refused if it stays without a worker."""
    deadline = time.monotonic() + PATIENCE
    while not (count := sum(client.nthreads().values())):
        if time.monotonic() > deadline:
            raise ValueError(
                f"The cluster of scheduler (--scheduler) has had no worker for {PATIENCE:g} s. "
                f"Start some, with: dask worker {client.scheduler.address}"
            )
        time.sleep(0.2)
    return count


def on_cluster(
    client: Any, task: Callable[..., Any], arguments: Callable[[int], tuple], numbers: list[int]
) -> Iterator[tuple[int, Any]]:
    """Each task's number, and its result or the exception that ended it, as it ends.

    The `task` must return its number and its result. No more are sent than can run, since a
    worker's death is held against every task that it had.
    """
    from distributed import wait

    waiting, running = numbers[::-1], dict[Any, int]()
    while waiting or running:
        for _ in range(min(_threads(client) - len(running), len(waiting))):
            number = waiting.pop()
            running[client.submit(task, *arguments(number), pure=False)] = number
        with suppress(TimeoutError, CancelledError), client.as_current():
            wait(list(running), timeout=1, return_when="FIRST_COMPLETED")
        for future in [future for future in running if future.done()]:
            try:
                _, outcome = future.result()
            except Exception as error:
                outcome = error
            yield running.pop(future), outcome
