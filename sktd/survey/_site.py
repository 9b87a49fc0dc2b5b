"""Getting each loop's signals from a site's logs, with no file read once for every loop.

A worker reads a file that holds one loop when that loop's turn comes. A file that holds several is
read beforehand, as many loops at a time as a worker's memory allows, and waits in a temporary file.
"""

import pickle
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import IO, Any, NamedTuple

from sktd.io._columns import folded
from sktd.survey._listing import listed
from sktd.survey._long_files import is_large, shares
from sktd.survey._sources import Part, Reading, Source, read_long, read_wide
from sktd.survey._tags import TaggedLoop, loops_by_ending
from sktd.survey._workers import Failure, Workers, attempt

_CELLS = 20_000_000  # Read in one pass, which then takes under 1 GB.


class Job(NamedTuple):
    """A loop, what has been read of its log, and the files that its worker has still to read."""

    loop: TaggedLoop
    parts: list[Part]
    files: list[Source]


class Site:
    """The loops of some sources. `store` is an empty temporary file."""

    def __init__(self, store: IO[bytes], workers: Workers) -> None:
        self._store, self._workers = store, workers
        self._wide: list[Source] = []
        self._stored: dict[str, list[int]] = defaultdict(list)  # places in the store, by tag
        self._ends: dict[tuple[str, str], float] = {}  # by record, which may be read in shares
        self._unread: dict[str, list[Source]] = defaultdict(list)  # by loop
        self.tags: set[str] = set()
        self.loops: list[TaggedLoop] = []
        self.unused_tags: list[str] = []
        self.failures: dict[str, str] = {}  # by source
        self.notes: set[str] = set()

    def find_loops(self, sources: Sequence[Source], given: list[TaggedLoop] | None) -> None:
        """List every source's tags, and group them into loops unless those are `given`."""
        named = {tag for loop in given or () for tag in loop.folded_tags}
        found = {each.name: each for each in self._each(partial(listed, named=named), sources)}
        sources = [found[source.name] for source in sources if source.name in found]
        self._wide = [source for source in sources if not source.is_long]
        self.tags.update(tag for source in self._wide for tag in source.columns)
        self._read_long([source for source in sources if source.is_long])
        self.loops = given or loops_by_ending(sorted(self.tags))
        used = {tag for loop in self.loops for tag in loop.folded_tags}
        self.unused_tags = sorted(tag for tag in self.tags if folded(tag) not in used)

    def _each(self, function: Callable[[Source], Any], sources: Sequence[Source]) -> Iterator[Any]:
        """The result for each source that does not fail. A frame is not worth sending anywhere."""
        files = [source for source in sources if source.is_file]
        for k, result in self._workers.run(function, lambda k: (files[k],), len(files), "file"):
            yield from self._unless_failed(files[k], result)
        for frame in (source for source in sources if not source.is_file):
            yield from self._unless_failed(frame, attempt(function, frame))

    def _unless_failed(self, source: Source, result: Any) -> Iterator[Any]:
        if isinstance(result, Failure):
            self.failures[source.name] = result.message
        else:
            yield result

    def _read_long(self, sources: list[Source]) -> None:
        """A long table shows its tags only when it is read."""
        for reading in self._each(read_long, [each for each in sources if not is_large(each)]):
            self._keep(reading)
        for source in filter(is_large, sources):
            if failure := attempt(self._read_in_shares, source):
                self.failures[source.name] = failure.message

    def _read_in_shares(self, source: Source) -> None:
        for share in shares(source):  # Here, since a cluster's workers would not see the files.
            for reading in self._unless_failed(share, attempt(read_long, share)):
                self._keep(reading)

    def read_shared_files(self) -> None:
        """Read the wide files that hold several loops."""
        passes = [each for source in self._wide for each in self._plan(source)]

        def arguments(k: int) -> tuple[Source, set[str]]:
            source, loops = passes[k]
            return source, {tag for loop in loops for tag in loop.folded_tags}

        for k, result in self._workers.run(read_wide, arguments, len(passes), "pass"):
            source, loops = passes[k]
            for loop in loops:
                if isinstance(result, Failure):  # one loop's columns may have spoilt it for all
                    self._unread[loop.name].append(source)
                else:
                    own = [part.only(loop.folded_tags) for part in result.parts]
                    self._keep(result._replace(parts=own))

    def _plan(self, source: Source) -> list[tuple[Source, list[TaggedLoop]]]:
        """The passes over a source; none if its loops had better read it for themselves."""
        present = set(map(folded, source.columns))
        loops = [loop for loop in self.loops if loop.folded_tags & present]
        if source.n_rows is None or len(loops) < 2:
            for loop in loops:
                self._unread[loop.name].append(source)
            return []
        count = min(len(loops), 1 + source.n_rows * sum(len(x.tags) for x in loops) // _CELLS)
        return [(source, loops[k::count]) for k in range(count)]

    def _keep(self, reading: Reading) -> None:
        self.tags.update(reading.tags)
        self.notes.update(reading.notes)
        for part in reading.parts:
            self._ends[part.record] = max(part.end, self._ends.get(part.record, part.end))
            place = self._store.seek(0, 2)
            pickle.dump(part, self._store, pickle.HIGHEST_PROTOCOL)
            for tag in part.values:
                self._stored[tag].append(place)

    def job(self, loop: TaggedLoop) -> Job:
        """All that a worker needs for one loop."""
        tags, parts = loop.folded_tags, []
        for place in sorted({place for tag in tags for place in self._stored[tag]}):
            self._store.seek(place)
            part = pickle.load(self._store)
            parts.append(part.only(tags)._replace(end=self._ends[part.record]))
        sources = self._unread[loop.name]
        for frame in (source for source in sources if not source.is_file):
            for reading in self._unless_failed(frame, attempt(read_wide, frame, tags)):
                parts += reading.parts
        return Job(loop, parts, [source for source in sources if source.is_file])
