"""The flags of ``sktd track``, besides those of the log and the model."""

import argparse
from collections.abc import Callable

from sktd._cli.flag_values import job_count, positive_number
from sktd._cli.log_flags import add_log_flags

_EXAMPLE = """\
example:
  sktd track dryer.csv --time Time --input Gas --output Moisture --window 7200 --plot track.png
"""


def add_track_command(
    add_parser: Callable[..., argparse.ArgumentParser],
    add_model: Callable[[argparse.ArgumentParser], None],
) -> argparse.ArgumentParser:
    """Add the command, and return its parser."""
    parser = add_parser(
        "track",
        help="follow the delay through a log, and say when it changed",
        usage="sktd track FILE (--time COL | --dt STEP) --input COL --output COL --window T "
        "[options]",
        description="Fit one window of a log after another, and report the lasting changes.\n"
        "The longest delay is by default 80% of a window.",
        epilog=_EXAMPLE,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add_log_flags(parser, _add_windows, add_model, _add_results)
    return parser


def check_track_flags(options: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    """Refuse the model's flags that mean nothing here."""
    if options.initial_delay:
        parser.error("every window is searched afresh: leave out --initial-delay")


def _add_windows(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("windows").add_argument
    add(
        "--window",
        metavar="T",
        type=positive_number,
        required=True,
        help="their length, enough for several moves of the input",
    )
    add("--step", metavar="T", type=positive_number, help="between them (default: half a window)")
    add(
        "--jobs", metavar="N", type=job_count, help="how many to fit at once; -1: one for each core"
    )


def _add_results(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object instead of the table")
    add("--plot", metavar="FILE", help="draw the track and its changes (.png, .svg, .pdf)")
    add("--verbose", action="count", help="announce each window on standard error")
