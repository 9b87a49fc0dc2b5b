"""Choosing the command, and reporting its warnings."""

import warnings
from collections.abc import Sequence

from sktd._cli.arguments import in_flags, parse_arguments
from sktd._cli.demonstration import demonstrate
from sktd._cli.fit import fit_file
from sktd._cli.terminal import complain
from sktd._cli.track import track_file


def run_command(argv: Sequence[str] | None) -> str:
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
        if options.command == "track":
            return track_file(options, doubts)
        return fit_file(options, doubts) if options.command == "fit" else demonstrate()
