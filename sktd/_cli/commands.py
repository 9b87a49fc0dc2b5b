"""Choosing the command, and reporting its warnings."""

import warnings
from collections.abc import Sequence

from sktd._cli.arguments import parse_arguments
from sktd._cli.demonstration import demonstrate
from sktd._cli.fit import fit_file
from sktd._cli.predict import predict_file
from sktd._cli.report import Reported
from sktd._cli.terminal import complain
from sktd._cli.track import track_file


def run_command(argv: Sequence[str] | None) -> str:
    """The text for standard output. Warnings go to standard error as they arise."""
    options = parse_arguments(argv)
    doubts: list[Reported] = []

    def report(message: Warning | str, *details: object, **more: object) -> None:
        text = Reported.of(message)
        if text not in doubts:
            doubts.append(text)
            complain("warning", text)

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = report
        commands = {"fit": fit_file, "predict": predict_file, "track": track_file}
        return commands[options.command](options, doubts) if options.command else demonstrate()
