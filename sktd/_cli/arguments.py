"""Parsing the command line by the table of flags, and translating between flags and parameters."""

import argparse
import re
import sys
from argparse import Namespace
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

from sktd import __version__
from sktd._cli import flags
from sktd._cli.flag_values import ANSWERS, FILE, REPEATED
from sktd._cli.flags import Command, Flag

_SIGNED = ("--min-gain", "--max-gain", "--initial-input", "--missing", "--start", "--end")
_ANSWERED = ("--integrator", "--unstable")  # Alone, these mean yes.
_SWITCHED_OFF_BY_NONE = {"clocks": "--clock", "quality": "--quality", "missing": "--missing"}

# The flag for each parameter that a message may name. The reader's messages name both themselves.
_NAMED = [*flags.MODEL_FLAGS, *flags.TUNING, *flags.FORM, *flags.WINDOWS, flags.HORIZON]
_FLAG_OF = {flag.dest: flag.name for flag in _NAMED}
_FLAG_OF |= {"time_column": "--time", "record_column": "--record"}
_PHRASES = {  # Advice for Python that has no word-for-word counterpart.
    "Use forecast(X, y, horizon).": (
        "Give --horizon, to forecast from the measured output instead."
    ),
    "follow it with DelayTracker": "follow it with sktd track",
    "Name one with input=.": "Name one with --valve.",
    "diagnose=False": "--no-diagnose",
    "Leave mend=True": "Leave out --no-mend",
    "DelayTracker follows": "sktd track follows",
    "flow_scales is None": "flow_scales is none",
    "The flow_column is": "The flow (flow_column) is",
}


class UsageError(Exception):
    """The arguments are wrong, whatever the file holds."""


class _Parser(argparse.ArgumentParser):
    """A parser that raises its errors, so that they are printed like all others."""

    def error(self, message: str) -> NoReturn:
        """Raise a `UsageError` that points to the help."""
        raise UsageError(f"{message}. See '{self.prog} --help'.")


def parse_arguments(argv: Sequence[str] | None) -> Namespace:
    """The options, with None for each flag that was not given, and for no `command`."""
    parser = _Parser(
        prog="sktd",
        description="Find a continuous-time transfer function and its time delay from logged "
        "data. With no arguments, fit a simulated record as a demonstration.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"sktd {__version__}")
    commands = parser.add_subparsers(dest="command", title="commands")
    for name, command in flags.COMMANDS.items():
        _add_command(commands, name, command)
    options = parser.parse_args(_values_attached(sys.argv[1:] if argv is None else argv))
    for problem in _contradictions(options) if options.command else ():
        commands.choices[options.command].error(problem)
    if options.command == "survey" and options.demo and not (options.report or options.draft_loops):
        options.report = "sktd-demo.html"
    return options


def _add_command(commands: Any, name: str, command: Command) -> None:
    """Add a command's parser, with its files and its groups of flags."""
    parser = commands.add_parser(
        name,
        help=command.summary,
        usage=f"sktd {name} {command.usage} [options]",
        description=command.description,
        epilog="examples:" + "".join(f"\n  sktd {name} {line}" for line in command.examples),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    if name == "predict":
        parser.add_argument("fit", metavar="FIT", help="a file from --save-fit or from to_json")
    formats = "text tables, or xlsx, MATLAB or Parquet files, perhaps packed; or their folder"
    parser.add_argument(
        "files", metavar="FILE", nargs="*" if name == "survey" else "+", help=formats
    )
    output = [Flag(flag, FILE, text) for flag, text in command.files.items()] + flags.RESULT
    groups = {"the log": [], **command.groups, "output": output, "reading the file": flags.READING}
    groups["the log"] = groups["the log"] + flags.LOG + flags.PERIOD
    for title, members in groups.items():
        group = parser.add_argument_group(title, flags.REMARKS.get(title))
        rivals = {flag.name for flag in members}.intersection(flags.EXCLUSIVE)
        exclusive = group.add_mutually_exclusive_group() if rivals else None
        for flag in members:
            kind = flag.kind | REPEATED if flag.per_input else flag.kind
            holder = exclusive if exclusive and flag.name in rivals else group
            holder.add_argument(flag.name, dest=flag.dest, help=flag.help, **kind)


def _values_attached(argv: Sequence[str]) -> list[str]:
    """The arguments, with the values that argparse would misread attached to their flags.

    It would take -2.5e-3 for a flag, a file after ``--integrator`` for that flag's value, and the
    time of day after an unquoted date for a file.
    """
    words: list[str] = []
    for word in argv:
        if words and words[-1] in _SIGNED and re.match(r"-(\.?\d|inf)", word):
            words[-1] += f"={word}"
        elif words[-2:-1] in (["--start"], ["--end"]) and re.match(r"\d+:\d\d", word):
            words[-1] += f" {word}"
        elif words and words[-1].removesuffix("=yes") in _ANSWERED and word in ANSWERS:
            words[-1] = words[-1].removesuffix("yes") + word
        else:
            words.append(word + "=yes" * (word in _ANSWERED))
    return words


def _contradictions(options: Namespace) -> Iterable[str]:
    """What is wrong with this combination of flags, whatever the files hold."""
    if (options.tag is None) != (options.value is None):
        yield "a long export needs both --tag and --value"
    if options.tag is not None and options.dt is not None:
        yield "a long export has its own times: give --time, not --dt"
    for name, flag in _SWITCHED_OFF_BY_NONE.items():
        values = getattr(options, name) or ()
        if "none" in values and len(values) > 1:
            yield f"{flag} none excludes other values of that flag"
    if options.command == "survey" and bool(options.demo) == bool(options.files):
        yield "give either the files to survey or --demo"
    drafts = options.command == "survey" and options.draft_loops
    if drafts and (options.loops or options.report or options.table):
        yield "--draft-loops surveys nothing: leave out --loops, --report and --table"
    if options.command in ("track", "tune") and len(options.output or ()) > 1:
        yield "give --output once, and run the command again for each other output"
    n_inputs = len(getattr(options, "input", None) or ())
    for each in flags.PARAMETERS:
        values = getattr(options, each.dest, None)
        if each.per_input and values and n_inputs and len(values) not in (1, n_inputs):
            yield (
                f"{each.name} is given {len(values)} times and --input {n_inputs}: give "
                "it once, or once for each input"
            )
    if options.command == "track" and options.initial_delay:
        yield "every window is searched afresh: leave out --initial-delay"


def given(options: Namespace, among: Iterable[Flag]) -> dict[str, Any]:
    """The values of those flags that were given, by parameter. Python's defaults fill the rest.

    A flag that could have been given for each input, and was given once, has its one value.
    """
    return {
        flag.dest: value[0] if flag.per_input and len(value) == 1 else value
        for flag in among
        if (value := getattr(options, flag.dest, None)) is not None
    }


def estimator_parameters(options: Namespace) -> dict[str, Any]:
    """The estimator's parameters that were given, except those that name columns."""
    return given(options, flags.PARAMETERS)


def reading_arguments(options: Namespace) -> dict[str, Any]:
    """What the flags say about reading, as the arguments of `read_log` and `survey_loops`."""
    arguments = given(options, [*flags.LOG, *flags.READING])
    for name in _SWITCHED_OFF_BY_NONE:
        if arguments.get(name) == ["none"]:
            arguments[name] = False
    if texts := arguments.get("missing"):
        arguments["missing"] = {}  # By column, and under None those for any column.
        for text in texts:
            column, _, value = text.rpartition("=")
            column, value = (column, value) if column and value else (None, text)
            arguments["missing"].setdefault(column, []).append(value)
    return arguments


def in_flags(message: str) -> str:
    """A message that was written for Python, with flags in place of the names of parameters."""
    for phrase, replacement in _PHRASES.items():
        message = message.replace(phrase, replacement)

    def flag(match: re.Match[str]) -> str:
        """The flag for a parameter's name or assignment; any other match as it is."""
        name, equals, value = match.group("name", "equals", "value")
        if name not in _FLAG_OF or not (equals or "_" in name):
            return match[0]
        if match["word"]:
            return f"{_FLAG_OF[name]} {match['word']}"
        return _FLAG_OF[name] + " " * bool(equals and value != "=True")

    # Quoted text is left alone: it may be the name of a column.
    assignment = r"""(?P<value>=True)|=["'](?P<word>[a-zA-Z]+)["']|=(?=\S)"""
    pattern = rf"(?<!\w)'[^']*'|\b(?P<name>[a-z_]+)\b(?P<equals>{assignment})?"
    return re.sub(pattern, flag, message)
