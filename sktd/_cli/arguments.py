"""The flags, and the estimator parameters they stand for."""

import argparse
import math
import re
import sys
from collections.abc import Callable, Sequence
from typing import Any, NoReturn

from sktd import __version__
from sktd._cli.flag_values import finite_number, positive_number, whole_number
from sktd._cli.log_flags import add_log_flags, check_log_flags
from sktd._cli.predict_flags import add_predict_command
from sktd._cli.signal_flags import SIGNAL_FLAGS, add_signal_flags
from sktd._cli.survey_flags import add_survey_command, check_survey_flags
from sktd._cli.track_flags import add_track_command, check_track_flags
from sktd._cli.tune_flags import TUNING, add_tune_command

_Add = Callable[..., argparse.Action]
_PER_INPUT = {
    "n_poles": "--poles",
    "n_zeros": "--zeros",
    "integrator": "--integrator",
    "min_delay": "--min-delay",
    "max_delay": "--max-delay",
    "initial_delay": "--initial-delay",
    "initial_input": "--initial-input",
    "hold": "--hold",
    "min_gain": "--min-gain",
    "max_gain": "--max-gain",
    "min_time_constant": "--min-time-constant",
    "max_time_constant": "--max-time-constant",
    "actuator": "--actuator",
    "flow_scales": "--flow-scales",
}
_SHARED = {
    "disturbance": "--disturbance",
    "unstable": "--unstable",
    "real_poles": "--real-poles",
    "initial_state": "--initial-state",
    "max_gap": "--max-gap",
    "noise_order": "--noise-order",
    "loss": "--loss",
    "max_iter": "--max-iter",
    "diagnose": "--no-diagnose",
    "verbose": "--verbose",
}
_PHRASES = {  # Advice for Python that has no word-for-word counterpart.
    "Use forecast(X, y, horizon), and score with sktd.metrics.forecast_score.": (
        "Give --horizon, to forecast from the measured output instead."
    ),
    "follow it with DelayTracker": "follow it with sktd track",
    "Name one with input=.": "Name one with --valve.",
    "diagnose=False": "--no-diagnose",
    "NaN in y ": "NaN in the output ",
    "flow_scales is None": "flow_scales is none",
    "The flow_column is": "The flow (flow_column) is",
}
_STRICT = "exit with status 3 unless the verdict is sound"
_SIGNED = ("--min-gain", "--max-gain", "--initial-input", "--missing")
_SWITCH = {"yes": True, "no": False, "auto": "auto"}
_EXAMPLES = """\
examples:
  sktd fit oven.csv --time Time --input Power --output Temperature --plot fit.png
  sktd fit furnace.csv --dt 9 --input 0 --output 1 --poles auto --json
  sktd fit loop.csv --time Time --input FC.OP --output FC.PV --setpoint FC.SP --poles 1
  sktd fit column.csv --time 0 --input Reflux --input Steam --output Top --output Bottom
  sktd fit tank.csv --time 0 --input Valve --output Level --actuator backlash --min-gain 0
  sktd fit pipe.csv --time 0 --input Inlet --output Outlet --flow Flow --flow-scales all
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
    commands = parser.add_subparsers(dest="command", title="commands")
    fit = commands.add_parser(
        "fit",
        help="fit a model to a log file",
        usage="sktd fit FILE (--time COL | --dt STEP) --input COL --output COL [options]",
        description="Fit a transfer function and a delay from each input to each output.\n"
        "Repeat --output for several. To see whether the delay has changed, use sktd track.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add_log_flags(fit, _add_model, _add_results)
    track = add_track_command(commands.add_parser, _add_model)
    predict = add_predict_command(commands)
    tune = add_tune_command(commands.add_parser, _add_model)
    survey = add_survey_command(commands.add_parser)
    for command in commands.choices.values():
        command.add_argument("--strict", action="store_true", help=_STRICT)
    options = parser.parse_args(_values_attached(sys.argv[1:] if argv is None else argv))
    if options.command == "fit":
        _check_combination(options, fit)
    if options.command == "track":
        _check_combination(options, track)
        check_track_flags(options, track)
    if options.command == "tune":
        _check_combination(options, tune)
    if options.command == "survey":
        check_survey_flags(options, survey)
    if options.command == "predict":
        check_log_flags(options, predict)
    return options


def _values_attached(argv: Sequence[str]) -> list[str]:
    """argparse would take -2.5e-3 for a flag, and a file after ``--integrator`` for its value."""
    words: list[str] = []
    for word in argv:
        if words and words[-1] in _SIGNED and re.match(r"-(\.?\d|inf)", word):
            words[-1] += f"={word}"
        elif words and words[-1] == "--integrator=yes" and word in _SWITCH:
            words[-1] = f"--integrator={word}"
        else:
            words.append(word + "=yes" * (word == "--integrator"))
    return words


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
    same = ("window", "horizon", "pv_span", "op_span", *TUNING)
    flags |= {name: f"--{name.replace('_', '-')}" for name in same}
    flags |= {parameter: own.flag for parameter, own in SIGNAL_FLAGS.items()}
    for phrase, own_words in _PHRASES.items():
        message = message.replace(phrase, own_words)

    def flag(match: re.Match[str]) -> str:
        name, equals, value = match.group("name", "equals", "value")
        if name not in flags or not (equals or "_" in name):
            return match[0]
        if match["word"]:
            return f"{flags[name]} {match['word']}"
        return flags[name] + " " * bool(equals and value != "=True")

    # Quoted text is left alone: it may be the name of a column.
    assignment = r"""(?P<value>=True)|=["'](?P<word>[a-zA-Z]+)["']|=(?=\S)"""
    pattern = rf"(?<!\w)'[^']*'|\b(?P<name>[a-z_]+)\b(?P<equals>{assignment})?"
    return re.sub(pattern, flag, message)


def _add_model(parser: argparse.ArgumentParser) -> None:
    """The flags that stand for the estimator's parameters, grouped as in docs/guide.md."""
    groups = {
        "the model": (
            _add_form,
            "Times are in the unit of the time column, which is seconds for timestamps.\n"
            "Give a flag marked * once for all inputs, or once for each.",
        ),
        "a running plant": (_add_running, "For a log with a load, a drift or a controller."),
        "a valve that is not linear": (_add_valve, None),
        "a delay that follows a flow": (_add_flow, None),
        "what is known of the plant": (
            _add_bounds,
            "Equal bounds fix a value. For a gain or a time constant, none is no bound.",
        ),
        "how the log was taken": (_add_sampling, None),
        "a faulty or noisy sensor": (_add_sensor, None),
        "the search": (_add_search, None),
    }
    for title, (add_flags, text) in groups.items():
        group = parser.add_argument_group(title, text)
        add_signal_flags(group)
        add_flags(group.add_argument)


def _per_input(add: _Add, name: str, text: str, **keywords: Any) -> None:
    add(_PER_INPUT[name], dest=name, action="append", help=f"* {text}", **keywords)


def _add_form(add: _Add) -> None:
    poles = "number of poles, or auto; 0 is a pure gain and delay (default: 2)"
    _per_input(add, "n_poles", poles, metavar="N", type=_order)
    _per_input(add, "n_zeros", "number of zeros, or auto (default: 0)", metavar="N", type=_order)
    ramp = "add a pole fixed at 0, for an output that never settles; or yes, no or auto"
    _per_input(add, "integrator", ramp, metavar="[auto]", type=_switch)


def _add_running(add: _Add) -> None:
    add(
        "--disturbance",
        choices=["auto", "none", "offset", "trend", "drift"],
        help="what else moves the output: nothing, a level for each record, also a slope, or a "
        "load that wanders (default: auto, the simplest that fits)",
    )
    add("--unstable", action="store_true", default=None, help="allow poles in the right half-plane")


def _add_valve(add: _Add) -> None:
    valve = "before the plant: stops, play, a static curve, a top speed or a sticky valve"
    _per_input(
        add, "actuator", valve, **_one_of("limits", "backlash", "curve", "rate", "stiction", "auto")
    )


def _add_flow(add: _Add) -> None:
    text = "what follows the flow: the delay (default), the time constants too, or nothing"
    _per_input(add, "flow_scales", text, **_one_of("delay", "all"))


def _add_bounds(add: _Add) -> None:
    delay = {"metavar": "T", "type": finite_number}
    _per_input(add, "min_delay", "shortest delay (default: 0)", **delay)
    _per_input(add, "max_delay", "longest delay (default: 80%% of the record)", **delay)
    gain, time = ({"metavar": letter, "type": _bound} for letter in "KT")
    _per_input(add, "min_gain", "least gain; 0 fixes its sign", **gain)
    _per_input(add, "max_gain", "greatest gain", **gain)
    _per_input(add, "min_time_constant", "shortest time constant", **time)
    _per_input(add, "max_time_constant", "longest time constant", **time)
    add("--real-poles", action="store_true", default=None, help="allow no oscillation")


def _add_sampling(add: _Add) -> None:
    before = "the input before the log began (default: its first value)"
    _per_input(add, "initial_input", before, metavar="U", type=finite_number)
    add(
        "--initial-state",
        choices=["auto", "rest", "estimate"],
        help="whether the log starts steady (default: auto)",
    )
    _per_input(add, "hold", "between samples: held (default) or linear", choices=["zoh", "foh"])
    add("--max-gap", metavar="T", type=_gap, help="a longer pause starts a new segment; inf: never")


def _add_sensor(add: _Add) -> None:
    add("--loss", choices=["squared", "huber"], help="huber resists spikes (default: squared)")
    noise = "order of an autoregressive noise model (default: 0)"
    add("--noise-order", metavar="N", type=whole_number, help=noise)


def _add_search(add: _Add) -> None:
    _per_input(add, "initial_delay", "start here, with no scan", metavar="T", type=finite_number)
    add("--max-iter", metavar="N", type=whole_number, help="limit on the iterations")
    quick = "fit no alternative models: faster, but some faults go unnamed"
    add("--no-diagnose", dest="diagnose", action="store_false", default=None, help=quick)


def _add_results(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("output").add_argument
    add("--json", action="store_true", help="print one JSON object instead of the summary")
    add("--save", metavar="FILE", help="write the model as JSON; an array for several inputs")
    add("--save-fit", metavar="FILE", help="write the whole fit as JSON, for sktd predict")
    add("--plot", metavar="FILE", help="draw the fit, any load and actuator (.png, .svg, .pdf)")
    add("--verbose", action="count", help="report progress on standard error")


def _check_combination(options: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    check_log_flags(options, parser)
    if options.command != "fit" and len(options.output or ()) > 1:
        parser.error("give --output once, and run the command again for each other output")
    n_inputs = len(options.input or ())
    for name, flag in _PER_INPUT.items():
        values = getattr(options, name)
        if values and n_inputs and len(values) not in (1, n_inputs):
            parser.error(
                f"{flag} is given {len(values)} times and --input {n_inputs}: give it once, or "
                "once for each input"
            )


def _one_of(*words: str) -> dict[str, Any]:
    """The keywords of a flag that takes one of these words, or none for None."""

    def word(text: str) -> str | None:
        if text not in (*words, "none"):
            raise argparse.ArgumentTypeError(f"expected {', '.join(words)} or none, got {text!r}")
        return None if text == "none" else text

    return {"type": word, "metavar": f"{{{','.join(words)},none}}"}


def _bound(text: str) -> float | None:
    if text in ("inf", "-inf"):
        return float(text)
    return None if text == "none" else finite_number(text)


def _gap(text: str) -> float | str:
    if text == "auto":
        return text
    return math.inf if text == "inf" else positive_number(text)


def _switch(text: str) -> object:
    if text not in _SWITCH:
        raise argparse.ArgumentTypeError(f"expected yes, no or auto, got {text!r}")
    return _SWITCH[text]


def _order(text: str) -> int | str:
    if text != "auto" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected a whole number or auto, got {text!r}")
    return text if text == "auto" else int(text)
