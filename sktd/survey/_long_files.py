"""Dealing a large long export out to smaller files by tag, so that it is never in memory whole."""

import io
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from itertools import cycle, islice
from pathlib import Path

from sktd.io._columns import find_column
from sktd.io._decode import find_encoding
from sktd.io._formats import open_content
from sktd.io._load import open_table
from sktd.survey._sources import Source

_LINES = 2_000_000  # Read at once, which takes under 1 GB.


def is_large(source: Source) -> bool:
    """Whether a long export had better be read in `shares`."""
    return source.is_text and (source.n_rows or 0) > _LINES


def shares(source: Source) -> Iterator[Source]:
    """Temporary files that hold the source's header, and each all the lines of some tags."""
    with tempfile.TemporaryDirectory() as folder:
        options = replace(source.options, encoding="utf-8")
        for path in _deal(source, Path(folder)):
            yield replace(source, content=path, options=options)


def _deal(source: Source, folder: Path) -> list[Path]:
    options = source.options
    with ExitStack() as stack:
        kind, file = open_content(source.content, stack)
        table = open_table(kind, file, options, [])
        position = find_column([each.label for each in table.sample], options.roles["tag"], "tag")
        tags, separator = table.sample[position], str(table.separator).strip(" ") or None
        count = min(1 + (source.n_rows or 0) // _LINES, len(set(tags.cells)))
        paths = [folder / f"{source.content.name}, share {k + 1} of {count}" for k in range(count)]
        files = [stack.enter_context(path.open("w", encoding="utf-8")) for path in paths]

        file.seek(0)
        encoding, errors = find_encoding(file, options.encoding, [])
        file.seek(0)
        lines = stack.enter_context(io.TextIOWrapper(file, encoding, errors))
        header = "".join(islice(lines, int(tags.lines[0]) - 1))
        for each in files:
            each.write(header)
        file_of = defaultdict(cycle(files).__next__)  # type: ignore[var-annotated]
        for line in lines:
            tag = "".join(line.split(separator)[position : position + 1])
            file_of[tag.strip()].write(line)
    return paths[: len(file_of)]
