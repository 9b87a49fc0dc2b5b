"""The files that a command writes: where they go, pictures and CSV, and writing all or none."""

import io
import os
import re
import signal
from argparse import Namespace
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from sktd._cli.flags import COMMANDS
from sktd._cli.terminal import signals_handled
from sktd._extras import import_extra
from sktd._logs.sources import files_at
from sktd._tables import printable
from sktd.io._write import write_whole

_PICTURES = ("png", "svg", "pdf", "jpg", "jpeg", "eps", "tif", "tiff", "webp")
# Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[=+\-@\uff1d\uff0b\uff0d\uff20])')
_VALUE = re.compile(r"[\d\s.,:/%eE+-]*\d[\d\s.,:/%]*|true|false", re.IGNORECASE)


class Files:
    """The files that the flags ask for. Their paths are checked before any work is done.

    `paths` has the destination of each flag that was given. `contents` gathers what is to be
    written, by destination.
    """

    def __init__(self, options: Namespace) -> None:
        """Refuse a path that cannot be written, or that is an input or another flag's file."""
        self.paths: dict[str, Path] = {}
        self.contents: dict[Path, bytes] = {}
        taken = {path: "the log itself" for log in options.files for path in files_at(log)}
        for key, role in ("fit", "the saved fit itself"), ("loops", "the table of loops"):
            if source := getattr(options, key, None):
                taken[Path(source).expanduser()] = role
        for flag in COMMANDS[options.command].files:
            if (name := getattr(options, flag.removeprefix("--").replace("-", "_"))) is None:
                continue
            path = Path(os.path.realpath(os.path.expanduser(name)))
            is_folder = os.path.basename(name) in ("", ".", "..")  # a path forgets its last slash
            if problem := "which is a folder" if is_folder else _problem(path, taken):
                raise ValueError(f"{flag} is {name!r}, {problem}. Choose another file.")
            self.paths[flag], taken[path] = path, f"also the file of {flag}"
        if "--plot" in self.paths:
            import_extra("matplotlib", "plot", "--plot")
            self._format = Path(options.plot).suffix[1:].lower()
            if self._format not in _PICTURES:
                raise ValueError(
                    f"--plot is {options.plot!r}; end it in one of .{', .'.join(_PICTURES)}."
                )

    def add(self, flag: str, make_text: Callable[[], str]) -> None:
        """Make the text of a flag's file, if that flag was given."""
        if flag in self.paths:
            self.contents[self.paths[flag]] = make_text().encode()

    def add_plot(self, draw: Callable[[], Any]) -> None:
        """Make the picture of the display that `draw` returns, if --plot was given."""
        if "--plot" in self.paths:
            pyplot = import_extra("matplotlib.pyplot", "plot", "--plot")
            pyplot.switch_backend("agg")  # needs no screen
            figure, content = draw().figure_, io.BytesIO()
            try:
                figure.savefig(content, format=self._format, dpi=150)
            finally:
                pyplot.close(figure)
            self.contents[self.paths["--plot"]] = content.getvalue()


def _problem(path: Path, taken: dict[Path, str]) -> str | None:
    """Why nothing may be written at this path, as a clause; None if it may."""
    for other, role in taken.items():
        if path == other or (path.exists() and other.exists() and path.samefile(other)):
            return f"which is {role}"
    if not path.parent.is_dir():
        return "whose folder does not exist"
    if path.exists() and not path.is_file():
        return "which is a folder or a device"
    if not os.access(path.parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        return "which you may not write"
    return None


def write_files(contents: dict[Path, bytes]) -> None:
    """Write all or none. A request to end the process, which would skip tidying up, must wait."""
    received: list[int] = []
    fatal = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    try:
        with signals_handled(fatal, signal.SIG_DFL, lambda number, _: received.append(number)):
            write_whole(contents)
    finally:
        for number in received:
            signal.raise_signal(number)


def not_a_value(name: str) -> str:
    """A name, with an apostrophe if a spreadsheet would take it for a number or a date."""
    return "'" * bool(_VALUE.fullmatch(name)) + name


def csv_text(columns: Sequence[Any]) -> str:
    """Named pandas Series side by side, with an apostrophe wherever text would begin a formula.

    Durations are in seconds, and numbers keep every digit.
    """

    def inert(cell: Any) -> Any:
        """A cell that no spreadsheet would run as a formula."""
        return _FORMULA.sub(r"\1'", printable(cell)) if isinstance(cell, str) else cell

    frame = columns[0].to_frame().iloc[:, :0]
    for position, column in enumerate(columns):
        if column.dtype.kind == "m":
            column = column.dt.total_seconds()
        frame[position] = column.map(inert) if column.dtype.kind == "O" else column
    header = [not_a_value(inert(str(column.name))) for column in columns]
    return str(frame.to_csv(index=False, header=header, lineterminator="\n"))


def for_spreadsheets(text: str) -> str:
    """CSV for a file. Spreadsheets take it for UTF-8 only if it begins with a byte-order mark."""
    return text if text.isascii() else f"\ufeff{text}"
