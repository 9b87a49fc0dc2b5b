"""Running a command, and turning its failures into one line and an exit status."""

import os
import sys
import warnings
from collections.abc import Sequence

from sktd._cli.arguments import UsageError, in_flags, parse_arguments
from sktd._cli.demonstration import demonstrate
from sktd._cli.fit import fit_file
from sktd._cli.terminal import complain, show


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Parameters
    ----------
    argv : sequence of str, optional
        The arguments, without the program's name. By default those of the process.

    Returns
    -------
    status : int
        0 on success, 1 if the file or the fit fails, 2 for wrong usage, 130 if interrupted.
    """
    try:
        show(_run(argv))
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
        complain("error", in_flags(str(error)))
        return 1
    except KeyboardInterrupt:
        complain("error", "Interrupted.")
        return 130
    return 0


def _run(argv: Sequence[str] | None) -> str:
    """The text for standard output. Warnings go to standard error as they arise."""
    options = parse_arguments(argv)
    doubts: list[str] = []

    def report(message: Warning | str, *details: object, **more: object) -> None:
        text = in_flags(str(message))
        if text not in doubts:
            doubts.append(text)
            complain("warning", text)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = report
        return fit_file(options, doubts) if options.command == "fit" else demonstrate()
