"""Getting each loop's signals from a site's logs, with no file read once for every loop.

A worker reads a file that holds one loop when that loop's turn comes. A file that holds several is
read beforehand, as many loops at a time as a worker's memory allows, and waits in a temporary file.
"""

import pickle
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import IO, NamedTuple

from sktd.io._columns import folded
from sktd.survey._sources import Part, Source, list_tags, read_wide
from sktd.survey._tags import TaggedLoop, loops_by_ending
from sktd.survey._workers import Failure, Workers, attempt

_CELLS = 20_000_000  # Read in one pass, which then takes under 1 GB.


class Job(NamedTuple):
    """A loop, what has been read of its log, and the files that its worker has still to read."""

    loop: TaggedLoop
    parts: list[Part]
    files: list[Source]


def tags_of(loop: TaggedLoop) -> set[str]:
    """The loop's tags, folded."""
    return set(map(folded, loop.tags.values()))


class Site:
    """The loops of some sources. `store` is an empty temporary file."""

    def __init__(self, store: IO[bytes], workers: Workers) -> None:
        self._store, self._workers = store, workers
        self._stored: dict[str, list[int]] = defaultdict(list)  # places in the store, by tag
        self._unread: dict[str, list[Source]] = defaultdict(list)  # by loop
        self.loops: list[TaggedLoop] = []
        self.unused_tags: list[str] = []
        self.failures: dict[str, str] = {}  # by source
        self.notes: list[str] = []

    def find_loops(self, sources: Sequence[Source], given: list[TaggedLoop] | None) -> None:
        """List every source's tags, and group them into loops unless those are `given`."""
        named = {tag for loop in given or () for tag in tags_of(loop)}
        listed = {}
        for number, result in self._list(sources, named):
            if isinstance(result, Failure):
                self.failures[sources[number].name] = result.message
                continue
            listed[number], reading = result
            if reading:
                self._keep(reading.parts, reading.notes)
        self._sources = [listed[number] for number in sorted(listed)]
        tags = dict.fromkeys(tag for source in self._sources for tag in source.columns)
        self.loops = given or loops_by_ending(tags)
        used = {tag for loop in self.loops for tag in tags_of(loop)}
        self.unused_tags = [tag for tag in tags if folded(tag) not in used]

    def _list(self, sources: Sequence[Source], named: set[str]) -> Iterator[tuple]:
        files = [number for number, source in enumerate(sources) if source.is_file]
        run = self._workers.run(list_tags, lambda k: (sources[files[k]], named), len(files), "file")
        yield from ((files[k], result) for k, result in run)
        for number, source in enumerate(sources):
            if not source.is_file:  # it is not worth sending anywhere
                yield number, attempt(list_tags, source, named)

    def read_shared_files(self) -> None:
        """Read the wide files that hold several loops."""
        passes = [each for source in self._sources for each in self._plan(source)]

        def arguments(k: int) -> tuple[Source, set[str]]:
            source, loops = passes[k]
            return source, {tag for loop in loops for tag in tags_of(loop)}

        for k, result in self._workers.run(read_wide, arguments, len(passes), "pass"):
            source, loops = passes[k]
            for loop in loops:
                if isinstance(result, Failure):  # one loop's columns may have spoilt it for all
                    self._unread[loop.name].append(source)
                else:
                    self._keep([part.only(tags_of(loop)) for part in result.parts], result.notes)

    def _plan(self, source: Source) -> list[tuple[Source, list[TaggedLoop]]]:
        """The passes over a source; none if its loops had better read it for themselves."""
        if source.options.tag is not None:
            return []
        present = set(map(folded, source.columns))
        loops = [loop for loop in self.loops if tags_of(loop) & present]
        if source.n_rows is None or len(loops) < 2:
            for loop in loops:
                self._unread[loop.name].append(source)
            return []
        count = min(len(loops), 1 + source.n_rows * sum(len(x.tags) for x in loops) // _CELLS)
        return [(source, loops[k::count]) for k in range(count)]

    def _keep(self, parts: list[Part], notes: list[str]) -> None:
        self.notes += [note for note in notes if note not in self.notes]
        for part in parts:
            place = self._store.seek(0, 2)
            pickle.dump(part, self._store, pickle.HIGHEST_PROTOCOL)
            for tag in part.values:
                self._stored[tag].append(place)

    def job(self, loop: TaggedLoop) -> Job:
        """All that a worker needs for one loop."""
        tags, parts = tags_of(loop), []
        for place in sorted({place for tag in tags for place in self._stored[tag]}):
            self._store.seek(place)
            parts.append(pickle.load(self._store).only(tags))
        sources = self._unread[loop.name]
        for frame in (source for source in sources if not source.is_file):
            parts += read_wide(frame, tags).parts
        return Job(loop, parts, [source for source in sources if source.is_file])
