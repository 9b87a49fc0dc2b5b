"""The flags, and the estimator parameters they stand for."""

import argparse
import math
import re
from collections.abc import Sequence
from typing import Any, NoReturn

from sktd import __version__

_PER_INPUT = {
    "n_poles": "--poles",
    "n_zeros": "--zeros",
    "min_delay": "--min-delay",
    "max_delay": "--max-delay",
    "initial_delay": "--initial-delay",
    "initial_input": "--initial-input",
    "hold": "--hold",
}
_SHARED = {
    "integrator": "--integrator",
    "initial_state": "--initial-state",
    "max_gap": "--max-gap",
    "noise_order": "--noise-order",
    "loss": "--loss",
    "max_iter": "--max-iter",
    "verbose": "--verbose",
}
_EXAMPLES = """\
examples:
  sktd fit oven.csv --time Time --input Power --output Temperature --plot fit.png
  sktd fit furnace.csv --dt 9 --input 0 --output 1 --poles auto --json
  sktd fit export.csv --tag Tag --value Value --input FC101.OP --output TI102.PV
"""


class UsageError(Exception):
    """The arguments are wrong, whatever the file holds."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise UsageError(f"{message}. See '{self.prog} --help'.")


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """The options; `command` is None for the demonstration."""
    parser = _Parser(
        prog="sktd",
        description="Find a continuous-time transfer function and its time delay from logged "
        "data. With no arguments, fit a simulated record as a demonstration.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sktd {__version__}")
    fit = parser.add_subparsers(dest="command", title="commands").add_parser(
        "fit",
        help="fit a model to a log file",
        usage="sktd fit FILE (--time COL | --dt STEP) --input COL --output COL [options]",
        description="Fit a transfer function and a delay from each input to the output.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    fit.add_argument("file", metavar="FILE", help="a text table or an xlsx workbook")
    for add_flags in (_add_columns, _add_model, _add_results, _add_reading):
        add_flags(fit)
    options = parser.parse_args(argv)
    if options.command == "fit":
        _check_combination(options, fit)
    return options


def estimator_parameters(options: argparse.Namespace) -> dict[str, Any]:
    """The parameters that were given; the estimator keeps its own defaults for the rest."""
    values = {name: getattr(options, name) for name in (*_PER_INPUT, *_SHARED)}
    return {
        name: value[0] if name in _PER_INPUT and len(value) == 1 else value
        for name, value in values.items()
        if value is not None
    }


def in_flags(message: str) -> str:
    """A message about the estimator, with flags in place of the names of its parameters."""
    flags = _PER_INPUT | _SHARED | {"time_column": "--time", "record_column": "--record"}

    def flag(match: re.Match[str]) -> str:
        name, equals, value = match.group("name", "equals", "value")
        if name not in flags or not (equals or "_" in name):
            return match[0]
        return flags[name] + " " * bool(equals and value != "=True")

    # Quoted text is left alone: it may be the name of a column.
    pattern = r"(?<!\w)'[^']*'|\b(?P<name>[a-z_]+)\b(?P<equals>(?P<value>=True)|=(?=\S))?"
    return re.sub(pattern, flag, message)


def _add_columns(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("columns", "COL is a name, or a position from 0.")
    clock = group.add_mutually_exclusive_group()
    clock.add_argument(
        "--time", metavar="COL", type=_name, help="numbers, timestamps or times of day"
    )
    clock.add_argument("--dt", metavar="STEP", type=_positive, help="the time between rows")
    add = group.add_argument
    add("--input", metavar="COL", type=_name, action="append", help="an input; repeat for several")
    add("--output", metavar="COL", type=_name, action="append", help="the output")
    add("--record", metavar="COL", type=_name, help="labels of separate experiments")
    add(
        "--tag",
        metavar="COL",
        type=_name,
        help="tag names of a long export, which --input and --output use",
    )
    add("--value", metavar="COL", type=_name, help="values of a long export")


def _add_model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "model",
        "Times are in the unit of the time column, which is seconds for timestamps.\n"
        "Give a flag marked * once for all inputs, or once for each.",
    ).add_argument

    def per_input(name: str, text: str, **keywords: Any) -> None:
        add(_PER_INPUT[name], dest=name, action="append", help=f"* {text}", **keywords)

    per_input("n_poles", "number of poles, or auto (default: 2)", metavar="N", type=_order)
    per_input("n_zeros", "number of zeros, or auto (default: 0)", metavar="N", type=_order)
    per_input("min_delay", "shortest delay (default: 0)", metavar="T", type=_number)
    per_input("max_delay", "longest delay (default: 80%% of the record)", metavar="T", type=_number)
    per_input("initial_delay", "start here, with no scan", metavar="T", type=_number)
    per_input(
        "initial_input",
        "the input before the log began (default: its first value)",
        metavar="U",
        type=_number,
    )
    per_input("hold", "between samples: held (default) or linear", choices=["zoh", "foh"])
    add("--integrator", action="store_true", default=None, help="add a pole fixed at 0")
    add(
        "--initial-state",
        choices=["auto", "rest", "estimate"],
        help="whether the log starts steady (default: auto)",
    )
    add("--max-gap", metavar="T", type=_gap, help="a longer pause starts a new segment; inf: never")
    add("--noise-order", metavar="N", type=_count, help="order of an autoregressive noise model")
    add("--loss", choices=["squared", "huber"], help="huber resists outliers (default: squared)")
    add("--max-iter", metavar="N", type=_count, help="limit on the iterations")


def _add_results(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("results").add_argument
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add("--save", metavar="FILE", help="write the model as JSON; an array for several inputs")
    add("--plot", metavar="FILE", help="draw measured against simulated (.png, .svg, .pdf)")
    add("--verbose", action="count", help="report progress on standard error")


def _add_reading(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading", "Needed only where the file leaves a doubt.")
    add = group.add_argument
    add("--sep", metavar="CHAR", help="the separator: one character, tab or space")
    add("--decimal", metavar="MARK", choices=[".", ","], help="the decimal mark, . or ,")
    add("--encoding", metavar="NAME", help="such as cp1251")
    add("--sheet", metavar="NAME", type=_name, help="name or position of a workbook's sheet")
    add("--header-line", metavar="N", type=_count, help="line of the names, from 1; 0 for none")
    order = group.add_mutually_exclusive_group().add_argument
    order("--dayfirst", action="store_const", const=True, help="01/02/2024 is 1 February")
    order(
        "--monthfirst",
        dest="dayfirst",
        action="store_const",
        const=False,
        help="01/02/2024 is 2 January",
    )
    add("--time-format", metavar="FORMAT", help="such as '%%d.%%m.%%Y %%H:%%M:%%S'")
    add("--timezone", metavar="ZONE", help="of local timestamps, such as Europe/Berlin")


def _check_combination(options: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    if (options.tag is None) != (options.value is None):
        parser.error("a long export needs both --tag and --value")
    if options.tag is not None and options.dt is not None:
        parser.error("a long export has its own times: give --time, not --dt")
    if options.output and len(options.output) > 1:
        parser.error("give --output once, and run the command again for each other output")
    n_inputs = len(options.input or ())
    for name, flag in _PER_INPUT.items():
        values = getattr(options, name)
        if values and n_inputs and len(values) not in (1, n_inputs):
            parser.error(
                f"{flag} is given {len(values)} times and --input {n_inputs}: give it once, or "
                "once for each input"
            )


def _name(text: str) -> str:
    """Under an ASCII locale, Python hands over the bytes of UTF-8 as surrogates."""
    return text.encode(errors="surrogateescape").decode(errors="replace")


def _number(text: str) -> float:
    try:
        number = float(text)
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise argparse.ArgumentTypeError(f"expected a number such as 2.5, got {text!r}")
    return number


def _positive(text: str) -> float:
    if _number(text) <= 0:
        raise argparse.ArgumentTypeError(f"expected a number above 0, got {text!r}")
    return float(text)


def _gap(text: str) -> float | str:
    if text == "auto":
        return text
    return math.inf if text == "inf" else _positive(text)


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number from 0, got {text!r}")
    return int(text)


def _order(text: str) -> int | str:
    if text != "auto" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number or auto, got {text!r}")
    return text if text == "auto" else int(text)
