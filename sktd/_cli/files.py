"""Writing result files, all or none."""

import os
import secrets
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def check_destinations(source: str, wanted: dict[str, str | None]) -> dict[str, Path]:
    """The path for each flag that was given, once it is known that writing there does no harm."""
    taken = {"the log itself": Path(os.path.realpath(os.path.expanduser(source)))}
    paths = {}
    for flag, name in wanted.items():
        if name is None:
            continue
        path = Path(os.path.realpath(os.path.expanduser(name)))
        is_folder = os.path.basename(name) in ("", ".", "..")  # a path forgets its last slash
        if problem := "which is a folder" if is_folder else _problem(path, taken):
            raise ValueError(f"{flag} is {name!r}, {problem}. Choose another file.")
        paths[flag] = taken[f"also the file of {flag}"] = path
    return paths


def _problem(path: Path, taken: dict[str, Path]) -> str | None:
    for role, other in taken.items():
        if path == other or (path.exists() and other.exists() and path.samefile(other)):
            return f"which is {role}"
    if not path.parent.is_dir():
        return "whose folder does not exist"
    if path.exists() and not path.is_file():
        return "which is a folder or a device"
    if not os.access(path.parent, os.W_OK) or (path.exists() and not os.access(path, os.W_OK)):
        return "which you may not write"
    return None


@contextmanager
def _termination_put_off() -> Iterator[None]:
    """A request to end the process, which would skip all tidying up, waits for the block's end."""
    is_main = threading.current_thread() is threading.main_thread()
    known = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    fatal = [number for number in known if is_main and signal.getsignal(number) == signal.SIG_DFL]
    received: list[int] = []
    for number in fatal:
        signal.signal(number, lambda number, frame: received.append(number))
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)
        for number in received:
            signal.raise_signal(number)


@_termination_put_off()
def write_files(contents: dict[Path, bytes]) -> None:
    """Write every file beside its destination, and only then move them into place."""
    drafts = {path: path.with_name(f".sktd-{secrets.token_hex(8)}.tmp") for path in contents}
    try:
        for path, draft in drafts.items():
            with draft.open("xb") as file:
                file.write(contents[path])
                file.flush()
                os.fsync(file.fileno())
            if path.exists():
                shutil.copymode(path, draft)
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
