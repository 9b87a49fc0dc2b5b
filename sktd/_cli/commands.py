"""Choosing the command, and reporting its warnings and its verdict."""

import argparse
import warnings
from collections.abc import Callable, Sequence

from sktd._cli.arguments import parse_arguments
from sktd._cli.demonstration import demonstrate
from sktd._cli.fit import fit_file
from sktd._cli.predict import predict_file
from sktd._cli.report import Report
from sktd._cli.survey import survey_files
from sktd._cli.terminal import complain, show
from sktd._cli.track import track_file
from sktd._cli.tune import tune_file
from sktd._rows.places import message_of

# Each takes the options and a `Report`, and returns the text for standard output.
COMMANDS: dict[str | None, Callable[[argparse.Namespace, Report], str]] = {
    None: lambda options, report: demonstrate(),
    "fit": fit_file,
    "predict": predict_file,
    "track": track_file,
    "tune": tune_file,
    "survey": survey_files,
}
_FAILED, _NOT_SOUND = 1, 3


def run_command(argv: Sequence[str] | None) -> int:
    """Print the result and the warnings, and return the exit status."""
    options = parse_arguments(argv)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        report = Report(caught)
        try:
            text = COMMANDS[options.command](options, report)
        except (ValueError, ImportError) as error:
            report.flush()
            complain("error", report.worded(message_of(error)))
            return _FAILED
        finally:
            report.flush()
    show(text)
    if not getattr(options, "strict", False) or report.verdict == "sound":
        return 0
    codes = dict.fromkeys(each.code for each in report.diagnostics if each.severity != "note")
    complain("error", f"The result is {report.verdict} ({', '.join(codes)}), and --strict is on.")
    return _NOT_SOUND
