"""Getting each loop's signals from a site's logs, with no file read once for every loop.

A worker reads a file that holds one loop when that loop's turn comes. A file that holds several is
read beforehand, as many loops at a time as a worker's memory allows, and waits in a temporary file.
"""

import pickle
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import fields
from functools import partial
from typing import IO, Any, NamedTuple

from sktd._logs.sources import Source, find_sources, reading_options
from sktd._rows.columns import Table
from sktd.io._columns import folded
from sktd.io._options import Options
from sktd.survey._reading import read_long, read_wide, shares, with_only, with_tags
from sktd.survey._tags import TaggedLoop, loops_by_ending
from sktd.survey._workers import Failure, Workers, attempt

_READING = [
    each.name for each in fields(Options) if each.name not in ("signals", "widen", "decode")
]
_CELLS = 20_000_000  # Read in one pass, which then takes under 1 GB.
_CELLS_IN_A_LINE = 10  # A line of a long export takes the memory of so many.


class Job(NamedTuple):
    """A loop, what has been read of its log, and the files that its worker has still to read."""

    loop: TaggedLoop
    tables: list[Table]
    files: list[Source]


class Site:
    """The loops of some sources.

    `store` is an empty temporary file, and `most_cells` limits what is read at once.
    """

    def __init__(self, store: IO[bytes], workers: Workers, most_cells: int = _CELLS) -> None:
        """Begin with no sources. Samples that have been read are kept in `store`."""
        self._store, self._workers, self._most_cells = store, workers, most_cells
        self._wide: list[Source] = []
        self._stored: dict[str, list[int]] = defaultdict(list)  # places in the store, by tag
        self._unread: dict[str, list[Source]] = defaultdict(list)  # by loop
        self.tags: set[str] = set()
        self.loops: list[TaggedLoop] = []
        self.unused_tags: list[str] = []
        self.failures: dict[str, str] = {}  # by source
        self.notes: set[str] = set()

    def find_loops(
        self, sources: Sequence[Source], given: list[TaggedLoop] | None, any_name: bool = False
    ) -> None:
        """List every source's tags, and group them into loops unless those are `given`."""
        roles = {folded(tag): role for loop in given or () for role, tag in loop.tags.items()}
        prepared = self._each(partial(with_tags, roles=roles, any_name=any_name), sources)
        found = {each.name: each for each in prepared}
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

    def _unless_failed(self, source: Source, result: Any) -> list[Any]:
        """The result in a list; or an empty list, once its failure has been noted."""
        if isinstance(result, Failure):
            self.failures[source.name] = result.message
        return [] if isinstance(result, Failure) else [result]

    def _read_long(self, sources: list[Source]) -> None:
        """Read and store the long sources, which show their tags only when they are read."""
        most_lines = self._most_cells // _CELLS_IN_A_LINE
        large = {x.name: x for x in sources if x.is_text and (x.n_rows or 0) > most_lines}
        for reading in self._each(read_long, [each for each in sources if each.name not in large]):
            self._keep(*reading)
        for source in large.values():
            self._unless_failed(source, attempt(self._read_in_shares, source, most_lines))

    def _read_in_shares(self, source: Source, most_lines: int) -> None:
        """Read a large long file in this process, since a cluster would not see its shares."""
        for share in shares(source, most_lines):
            for reading in self._unless_failed(share, attempt(read_long, share)):
                self._keep(*reading)

    def read_shared_files(self) -> None:
        """Read and store the wide files that hold several loops."""
        passes = [each for source in self._wide for each in self._plan(source)]

        def arguments(k: int) -> tuple[Source, set[str]]:
            """The source of pass `k`, and the tags to read from it."""
            source, loops = passes[k]
            return source, {tag for loop in loops for tag in loop.folded_tags}

        for k, result in self._workers.run(read_wide, arguments, len(passes), "pass"):
            source, loops = passes[k]
            for loop in loops:
                if isinstance(result, Failure):  # one loop's columns may have spoilt it for all
                    self._unread[loop.name].append(source)
                else:
                    (table,), notes = result
                    self._keep([with_only(table, loop)], notes)

    def _plan(self, source: Source) -> list[tuple[Source, list[TaggedLoop]]]:
        """The passes over a source; none if its loops had better read it for themselves."""
        present = set(map(folded, source.columns))
        loops = [loop for loop in self.loops if loop.folded_tags & present]
        if source.n_rows is None or len(loops) < 2:
            for loop in loops:
                self._unread[loop.name].append(source)
            return []
        n_cells = source.n_rows * sum(len(loop.tags) for loop in loops)
        count = min(len(loops), 1 + n_cells // self._most_cells)
        return [(source, loops[k::count]) for k in range(count)]

    def _keep(self, tables: list[Table], notes: list[str]) -> None:
        """Put tables in the store, where `job` finds them by their tags."""
        self.notes.update(notes)
        for table in tables:
            self.tags.update(table.names)
            place = self._store.seek(0, 2)
            pickle.dump(table, self._store, pickle.HIGHEST_PROTOCOL)
            for tag in table.names:
                self._stored[folded(tag)].append(place)

    def job(self, loop: TaggedLoop) -> Job:
        """All that a worker needs for one loop."""
        tables, sources = [], self._unread[loop.name]
        for place in sorted({place for tag in loop.folded_tags for place in self._stored[tag]}):
            self._store.seek(place)
            tables.append(pickle.load(self._store))
        for frame in (source for source in sources if not source.is_file):
            for found, _ in self._unless_failed(frame, attempt(read_wide, frame, loop.folded_tags)):
                tables += found
        return Job(loop, tables, [source for source in sources if source.is_file])

    def tables_of(self, tags: Sequence[str]) -> list[Table]:
        """All that the sources hold of some tags."""
        loop = TaggedLoop("", dict(zip(tags, tags)))
        self._unread[""] = [x for x in self._wide if loop.folded_tags & set(map(folded, x.columns))]
        _, tables, files = self.job(loop)
        return tables + [table for each in files for table in read_wide(each, loop.folded_tags)[0]]


def site_sources(logs: Any, reading: dict[str, Any]) -> tuple[list[Source], Options]:
    """The sources of some logs, and the options with which the user has them read."""
    for name in reading.keys() - _READING:
        raise TypeError(f"There is no argument {name!r}. To read logs: {', '.join(_READING)}.")
    options = reading_options(reading)
    return find_sources(logs, options), options
