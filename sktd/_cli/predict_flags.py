"""The flags of ``sktd predict``."""

import argparse
from typing import Any

from sktd._cli.flag_values import positive_number
from sktd._cli.log_flags import add_log_flags
from sktd._cli.signal_flags import add_signal_flags

_EXAMPLES = """\
examples:
  sktd fit monday.csv --time Time --input Power --output Temperature --save-fit oven.json
  sktd predict oven.json tuesday.csv --save simulated.csv --plot check.png
  sktd predict oven.json plan.csv --input NewPower > simulated.csv
  sktd predict loop.json tuesday.csv --horizon 60 --save forecast.csv
"""


def add_predict_command(commands: Any) -> argparse.ArgumentParser:
    """Add the command to a parser's subcommands."""
    parser: argparse.ArgumentParser = commands.add_parser(
        "predict",
        help="simulate a log with a saved fit",
        usage="sktd predict FIT LOG [options]",
        description="Write the simulated output as CSV, and score it if the log has the output "
        "too.\nThe columns are those of the fit, unless a flag names another.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("fit", metavar="FIT", help="a file from --save-fit or from to_json")
    add_log_flags(parser, _add_running, _add_results, metavar="LOG")
    return parser


def _add_running(parser: argparse.ArgumentParser) -> None:
    add_signal_flags(parser.add_argument_group("a delay that follows a flow"), predicting=True)
    parser.add_argument_group("a running plant").add_argument(
        "--horizon",
        metavar="T",
        type=positive_number,
        help="do not simulate, but forecast this far ahead of the measured output: for a plant "
        "that is unstable or under a load",
    )


def _add_results(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--save", metavar="FILE", help="write the CSV here, and print the score in its place")
    add("--json", action="store_true", help="print the score as one JSON object, and no CSV")
    add("--plot", metavar="FILE", help="draw measured against simulated (.png, .svg, .pdf)")
