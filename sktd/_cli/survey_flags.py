"""The flags of ``sktd survey``, besides those that say how to read a log."""

import argparse
from collections.abc import Callable

from sktd._cli.flag_values import job_count
from sktd._cli.log_flags import add_log_flags, check_log_flags

_EXAMPLES = """\
examples:
  sktd survey --demo
  sktd survey export/*.csv --report site.html --table site.csv --jobs 4
"""


def add_survey_command(
    add_parser: Callable[..., argparse.ArgumentParser],
) -> argparse.ArgumentParser:
    """Add the command, and return its parser."""
    parser = add_parser(
        "survey",
        help="find a site's worst loops, and say what to do about each",
        usage="sktd survey (FILE... | --demo) [--report FILE] [--table FILE] [options]",
        description="Group a historian's tags into loops, and rank the loops by their faults.\n"
        "Tags end in PV; SP or SV; OP, OUT, CO, MV or CV; and MODE. The time column is found if\n"
        "it is obvious. With --strict, any finding gives exit status 3.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add_log_flags(parser, _add_survey, _add_results, site=True)
    return parser


def check_survey_flags(options: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    """Refuse flags that contradict each other, whatever the files hold."""
    check_log_flags(options, parser)
    if options.demo == bool(options.files):
        parser.error("give either the files to survey or --demo")


def _add_survey(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the survey").add_argument
    add("--demo", action="store_true", help="survey a simulated site, and write its report")
    add(
        "--loops",
        metavar="FILE",
        help="a table that names the loops, with the columns loop, pv and op, and perhaps sp, "
        "mode, pv_span, op_span, n_poles, integrator, gain, integral_time, derivative_time and "
        "filter_time",
    )
    add(
        "--propose",
        choices=["needed", "all"],
        default="needed",
        help="all: also give settings to the healthy loops",
    )
    add("--jobs", metavar="N", type=job_count, help="how many processes; -1: one for each core")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster whose workers see the files")


def _add_results(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--report", metavar="FILE", help="write the report as HTML (with --demo: sktd-demo.html)")
    add("--table", metavar="FILE", help="write a row for each loop as CSV")
    add("--json", action="store_true", help="print one JSON object instead of the list")
