"""The flags of ``sktd tune``, besides those of the log and the model."""

import argparse
from collections.abc import Callable
from typing import Any

from sktd._cli.flag_values import column_name, finite_number, positive_number
from sktd._cli.log_flags import add_log_flags

TUNING = (
    *("controller", "method", "max_sensitivity", "confidence", "closed_loop_time"),
    *("max_noise_gain", "max_change", "scan_time"),
)
FORM = ("time_unit", "pv_span", "op_span", "band", "repeats")
_EXAMPLES = """\
examples:
  sktd tune log.csv --time Time --input Valve --output Flow --setpoint SP --plot tune.png
  sktd tune fit.json --controller PID --form parallel --time-unit min --pv-span 250 --op-span 100
"""


def add_tune_command(
    add_parser: Callable[..., argparse.ArgumentParser],
    add_model: Callable[[argparse.ArgumentParser], None],
) -> argparse.ArgumentParser:
    """Add the command, and return its parser."""
    parser = add_parser(
        "tune",
        help="propose PID settings from a log, a saved fit or a model",
        usage="sktd tune FILE [(--time COL | --dt STEP) --input COL --output COL] [options]",
        description="Fit a loop's log, and print the present and the proposed settings.\n"
        "Here --poles, --integrator and --actuator are auto unless given, and a fit that\n"
        "misses some of the response is repeated in the form that its warning names.\n"
        "FILE may also be what --save-fit or --save wrote.\n"
        "Settings are advice: move to them in steps.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add_log_flags(parser, _add_tuning, _add_form, add_model, _add_results)
    return parser


def given(options: argparse.Namespace, names: tuple[str, ...]) -> dict[str, Any]:
    """Those of these flags that were given."""
    return {name: getattr(options, name) for name in names if getattr(options, name) is not None}


def _limit(text: str) -> float:
    return float("inf") if text in ("none", "inf") else positive_number(text)


def _add_tuning(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the tuning").add_argument
    add("--controller", type=str.upper, choices=["P", "PI", "PID"], help="default: PI")
    add(
        "--method",
        choices=["optimal", "simc", "amigo", "lambda"],
        help="default: optimal, the least error after a load",
    )
    add(
        "--max-sensitivity",
        metavar="MS",
        type=positive_number,
        help="1.4 is calm, 2 aggressive (default: 1.6)",
    )
    add(
        "--confidence",
        metavar="P",
        type=positive_number,
        help="that the true Ms keeps that limit (default: 0.95)",
    )
    add("--closed-loop-time", metavar="T", type=positive_number, help="respond no faster than this")
    add(
        "--max-noise-gain",
        metavar="K",
        type=lambda text: text if text == "auto" else _limit(text),
        help="limit on the gain at high frequency, or none (default: auto)",
    )
    add(
        "--max-change",
        metavar="X",
        type=_limit,
        help="times the present gain, or none (default: 3)",
    )
    add(
        "--scan-time",
        metavar="T",
        type=finite_number,
        help="the controller's period (default: the log's)",
    )
    add("--valve", metavar="COL", type=column_name, help="the input to tune, if there are several")


def _add_form(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the numbers to type in").add_argument
    add(
        "--form",
        choices=["standard", "parallel", "series"],
        default="standard",
        help="default: standard",
    )
    add(
        "--time-unit",
        choices=["ms", "s", "min", "h"],
        help="the controller's, for a log in seconds",
    )
    add(
        "--pv-span",
        metavar="X",
        type=positive_number,
        help="the measurement's range, for a gain in %% per %%",
    )
    add("--op-span", metavar="X", type=positive_number, help="the output's range, such as 100")
    add(
        "--band", action="store_true", default=None, help="a proportional band in place of the gain"
    )
    add(
        "--repeats", action="store_true", default=None, help="repeats in place of the integral time"
    )


def _add_results(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object instead of the table")
    add("--save-fit", metavar="FILE", help="write the fit as JSON, to tune again with no refit")
    add("--plot", metavar="FILE", help="draw the present and the proposed loop (.png, .svg, .pdf)")
    add("--verbose", action="count", help="report progress on standard error")
