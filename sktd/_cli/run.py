"""Running a command, and turning its failures into one line and an exit status."""

import os
import signal
import sys
from collections.abc import Sequence
from contextlib import AbstractContextManager

from sktd._cli.terminal import complain, signals_handled

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments, without the program's name. By default those of the process.

    Returns
    -------
    status : int
        0 on success, 1 if the file or the fit fails, 2 for wrong usage, 3 if ``--strict`` is
        given and the result is not sound, 130 if interrupted.
    """
    with _exit_on_interrupt():
        from sktd._cli.arguments import UsageError
    try:
        with _exit_on_interrupt():
            import sktd._estimators.redundant  # noqa: F401 (the slow part of the start)
            from sktd._cli.commands import run_command
        return run_command(argv)
    except SystemExit as stop:  # after --help or --version
        return int(stop.code or 0)
    except UsageError as error:
        complain("error", str(error))
        return 2
    except BrokenPipeError:
        # Python flushes standard output again as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        complain("error", f"{place}{error.strerror or error}.")
        return 1
    except (ValueError, ImportError) as error:
        complain("error", str(error))
        return 1
    except MemoryError:
        complain("error", "Out of memory. Use fewer rows or columns, or allow more memory.")
        return 1
    except KeyboardInterrupt:
        complain("error", "Interrupted.")
        return _INTERRUPTED


def _exit_on_interrupt() -> AbstractContextManager[None]:
    """Within the block, Ctrl-C ends the process at once.

    Libraries that are loading may swallow a KeyboardInterrupt, or turn it into another error.
    """

    def leave(*details: object) -> None:
        """Say that the run was interrupted, and end the process."""
        complain("error", "Interrupted.")
        os._exit(_INTERRUPTED)

    return signals_handled([signal.SIGINT], signal.default_int_handler, leave)
