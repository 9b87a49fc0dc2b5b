"""Choosing the command, and reporting its warnings and its verdict."""

import warnings
from collections.abc import Sequence

from sktd._cli.arguments import parse_arguments
from sktd._cli.files import Files, write_files
from sktd._cli.fit import demonstrate, fit_command
from sktd._cli.predict import predict_command
from sktd._cli.report import Report, json_text
from sktd._cli.survey import survey_command
from sktd._cli.terminal import complain, show
from sktd._cli.track import track_command
from sktd._cli.tune import tune_command
from sktd._rows.places import message_of

# Each takes the options, a `Report` and the `Files` to fill. It returns the text for standard
# output or, with --json, the keys that come before those of the report.
_COMMANDS = {
    "fit": fit_command,
    "predict": predict_command,
    "track": track_command,
    "tune": tune_command,
    "survey": survey_command,
}
_NOT_SOUND = 3


def run_command(argv: Sequence[str] | None) -> int:
    """Write the files, print the result and the warnings, and return the exit status.

    A failure is raised, in the command line's words, for `main` to report.
    """
    options = parse_arguments(argv)
    if options.command is None:
        show(demonstrate())
        return 0
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        report = Report(caught)
        try:
            files = Files(options)
            result = _COMMANDS[options.command](options, report, files)
        except (ValueError, ImportError) as error:
            raise ValueError(report.worded(message_of(error))) from None
        finally:
            report.flush()
    write_files(files.contents)
    show(result if isinstance(result, str) else json_text(result | report.keys()))
    if report.was_interrupted:
        raise KeyboardInterrupt
    if report.failure:
        raise ValueError(report.failure)
    if not options.strict or report.verdict == "sound":
        return 0
    codes = dict.fromkeys(each.code for each in report.diagnostics if each.severity != "note")
    complain("error", f"The result is {report.verdict} ({', '.join(codes)}), and --strict is on.")
    return _NOT_SOUND
