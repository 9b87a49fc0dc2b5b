"""The table of flags, in the groups that ``--help`` shows.

A line here gives a flag to every command that has its group. In `MODEL` it also passes the value
to the estimator, and puts the flag in place of the parameter's name in messages.
"""

import math
from typing import NamedTuple

from sktd._cli.flag_values import (
    ANSWER,
    AUTO,
    BOUND,
    COLUMN,
    COUNTED,
    DURATION,
    FILE,
    JOBS,
    NO_BOUND,
    NO_LIMIT,
    OFF,
    ON,
    ORDER,
    REPEATED,
    SIGNAL,
    TIME,
    WHOLE,
    WORDS,
    Kind,
    choice,
    choice_or_none,
    name,
    number,
    positive,
)
from sktd._linear.pid_systems import SYSTEMS


class Flag(NamedTuple):
    """A flag, the kind of value that it takes, and its help.

    `parameter` is the name in Python, where that is not the flag's own. Help that begins with a
    star marks a flag that is given once for all inputs, or once for each.
    """

    name: str
    kind: Kind
    help: str
    parameter: str | None = None

    @property
    def dest(self) -> str:
        """Its name among the parsed options."""
        return self.parameter or self.name.removeprefix("--").replace("-", "_")

    @property
    def per_input(self) -> bool:
        """Whether it may be given once for each input."""
        return self.help.startswith("* ")


# Flags by the title of their group.
Groups = dict[str, list[Flag]]

# Choosing and reading the log. These are fields of the reader's `Options`, but for the signals.
LOG = [
    Flag("--time", COLUMN, "numbers, timestamps or times of day (default: the obvious one)"),
    Flag("--dt", positive("STEP"), "the time between rows"),
    Flag("--record", COLUMN, "labels of separate experiments"),
    Flag("--tag", COLUMN, "tag names of a long export, which other flags then use"),
    Flag("--value", COLUMN, "values of a long export"),
]
PERIOD = [
    Flag("--start", BOUND, "leave out earlier rows; such as 600, 08:30 or '2024-05-17 08:30'"),
    Flag("--end", BOUND, "leave out later rows; a date alone includes that day"),
]
SIGNALS = [
    Flag("--input", COLUMN | REPEATED, "an input; repeat for several"),
    Flag("--output", COLUMN | REPEATED, "the output"),
]
READING = [
    Flag("--clock", COLUMN | REPEATED, "a signal's own time column; or none", "clocks"),
    Flag("--quality", COLUMN | REPEATED, "a column of quality marks; or none"),
    Flag("--missing", name("[COL=]VALUE") | REPEATED, "what stands for no value; or none"),
    Flag("--words", WORDS, "such as idle=0,heating=1"),
    Flag("--sep", name("CHAR"), "the separator: one character, tab or space"),
    Flag("--decimal", name("MARK") | choice(".", ","), "the decimal mark, . or ,"),
    Flag("--encoding", name("NAME"), "such as cp1251"),
    Flag("--sheet", name("NAME"), "name or position of a workbook's sheet"),
    Flag("--header-line", WHOLE, "line of the names, from 1; 0 for none"),
    Flag("--dayfirst", ON, "01/02/2024 is 1 February"),
    Flag("--monthfirst", OFF, "01/02/2024 is 2 January", "dayfirst"),
    Flag("--time-format", name("FORMAT"), "such as '%%d.%%m.%%Y %%H:%%M:%%S'"),
    Flag("--timezone", name("ZONE"), "of local timestamps, such as Europe/Berlin"),
]

# The estimator's parameters, by the title under which the help lists them.
FLOW = Flag(
    "--flow",
    SIGNAL,
    "a measured flow or speed: each delay is the time in which a volume passes",
    "flow_column",
)
MODEL: Groups = {
    "the model": [
        Flag(
            "--poles",
            ORDER,
            "* number of poles, or auto; 0 is a pure gain and delay (default: auto)",
            "n_poles",
        ),
        Flag(
            "--zeros",
            ORDER,
            "* number of zeros, or auto (default: auto, or 0 with --poles N)",
            "n_zeros",
        ),
        Flag("--integrator", ANSWER, "* for an output that never settles; takes yes, no or auto"),
    ],
    "a running plant": [
        Flag("--setpoint", SIGNAL, "tells the plant from its controller", "setpoint_column"),
        Flag("--mode", SIGNAL, "MAN, AUTO, CAS and the like, or 1 in automatic", "mode_column"),
        Flag(
            "--disturbance",
            choice("auto", "none", "offset", "trend", "drift"),
            "what else moves the output: nothing, a level for each record, also a slope, or a "
            "load that wanders (default: auto, the simplest that fits)",
        ),
        Flag("--unstable", ANSWER, "* allow poles in the right half-plane; takes yes, no or auto"),
    ],
    "a valve that is not linear": [
        Flag(
            "--actuator",
            choice_or_none("limits", "backlash", "curve", "rate", "stiction", "auto"),
            "* before the plant: stops, play, a static curve, a top speed or a sticky valve "
            "(default: auto)",
        ),
    ],
    "a delay that follows a flow": [
        FLOW,
        Flag(
            "--flow-scales",
            choice_or_none("delay", "all"),
            "* what follows the flow: the delay (default), the time constants too, or nothing",
        ),
    ],
    "what is known of the plant": [
        Flag("--min-delay", TIME, "* shortest delay (default: 0)"),
        Flag("--max-delay", TIME, "* longest delay (default: 80%% of the record)"),
        Flag("--min-gain", number("K", NO_BOUND), "* least gain; 0 fixes its sign"),
        Flag("--max-gain", number("K", NO_BOUND), "* greatest gain"),
        Flag("--min-time-constant", number("T", NO_BOUND), "* shortest time constant"),
        Flag("--max-time-constant", number("T", NO_BOUND), "* longest time constant"),
        Flag("--real-poles", ON, "allow no oscillation"),
    ],
    "how the log was taken": [
        Flag("--initial-input", number("U"), "* the input before the log (default: its first)"),
        Flag(
            "--initial-state",
            choice("auto", "rest", "estimate"),
            "whether the log starts steady (default: auto)",
        ),
        Flag(
            "--hold",
            choice("auto", "zoh", "foh"),
            "* between samples: held or linear (default: auto)",
        ),
        Flag(
            "--max-gap",
            positive("T", AUTO | {"inf": math.inf}),
            "a longer pause starts a new segment; inf: never",
        ),
    ],
    "a faulty or noisy sensor": [
        Flag("--no-mend", OFF, "leave the faults of a sensor or a logger in the rows", "mend"),
        Flag("--loss", choice("squared", "huber"), "huber resists spikes (default: squared)"),
        Flag("--noise-order", WHOLE, "order of an autoregressive noise model (default: 0)"),
    ],
    "the search": [
        Flag("--initial-delay", TIME, "* start here, with no scan"),
        Flag("--max-iter", WHOLE, "limit on the iterations"),
        Flag(
            "--no-diagnose",
            OFF,
            "fit no alternative models: faster, but some faults go unnamed",
            "diagnose",
        ),
        Flag("--verbose", COUNTED, "report progress on standard error"),
    ],
}
MODEL_FLAGS = [flag for flags in MODEL.values() for flag in flags]
# The signals that are no inputs, by the `*_column` parameter that names each; and the rest.
OTHER_SIGNALS = {flag.dest: flag for flag in MODEL_FLAGS if flag.kind is SIGNAL}
PARAMETERS = [flag for flag in MODEL_FLAGS if flag.kind is not SIGNAL]

HORIZON = Flag(
    "--horizon",
    DURATION,
    "do not simulate, but forecast this far ahead of the measured output: for a plant that is "
    "unstable or under a load",
)
WINDOWS = [
    Flag("--window", DURATION | {"required": True}, "their length, enough for several moves"),
    Flag("--step", DURATION, "between them (default: half a window)"),
    Flag("--jobs", JOBS, "how many to fit at once; -1: one for each core"),
]

# The arguments of `tune`, and those of `PID.to_form`.
TUNING = [
    Flag("--controller", choice("P", "PI", "PID") | {"type": str.upper}, "default: PI"),
    Flag(
        "--method",
        choice("optimal", "simc", "amigo", "lambda"),
        "default: optimal, the least error after a load",
    ),
    Flag("--max-sensitivity", positive("MS"), "1.4 is calm, 2 aggressive (default: 1.6)"),
    Flag("--confidence", positive("P"), "that the true Ms keeps that limit (default: 0.95)"),
    Flag("--closed-loop-time", DURATION, "respond no faster than this"),
    Flag(
        "--max-noise-gain",
        positive("K", AUTO | NO_LIMIT),
        "limit on the gain at high frequency, or none (default: auto)",
    ),
    Flag("--max-change", positive("X", NO_LIMIT), "times the present gain, or none (default: 3)"),
    Flag("--scan-time", TIME, "the controller's period (default: the log's)"),
    Flag("--system", choice(*SYSTEMS), "propose what it can take, in its own names and units"),
    Flag("--filter-ratio", number("R"), "fix Tf / Td; 0 is no filter"),
    Flag("--setpoint-weight", number("B"), "fix b; a controller without it has 1"),
]
VALVE = Flag("--valve", COLUMN, "the input to tune, if there are several")
FORM = [
    Flag("--form", choice("standard", "parallel", "series"), "default: standard"),
    Flag("--time-unit", choice("ms", "s", "min", "h"), "the controller's (default: the log's)"),
    Flag("--pv-span", positive("X"), "the measurement's range, for a gain in %% per %%"),
    Flag("--op-span", positive("X"), "the output's range, such as 100"),
    Flag("--band", ON, "a proportional band in place of the gain"),
    Flag("--repeats", ON, "repeats in place of the integral time"),
]

DEMO = Flag("--demo", ON, "survey a simulated site, and write its report")
# The arguments of `survey_loops`.
SURVEY = [
    Flag(
        "--loops",
        FILE,
        "a table that names the loops, with the columns loop, pv and op, and perhaps sp, mode, "
        "running, pv_span, op_span, n_poles, integrator, gain, integral_time, derivative_time, "
        "filter_time",
    ),
    Flag("--propose", choice("needed", "all"), "all: also give settings to the healthy loops"),
    Flag("--jobs", JOBS, "how many processes; -1: one for each core", "n_jobs"),
    Flag("--scheduler", name("ADDRESS"), "of a Dask cluster whose workers see the files"),
]

RESULT = [
    Flag("--json", ON, "print one JSON object instead"),
    Flag("--strict", ON, "exit with status 3 unless the verdict is sound"),
]

# What ``--help`` says below a group's title.
REMARKS = {
    "the log": "COL is a name, or a position from 0.",
    "reading the file": "Needed only where the file leaves a doubt.",
    "the model": "Times are in the unit of the time column, which is seconds for timestamps.\n"
    "Give a flag marked * once for all inputs, or once for each.",
    "a running plant": "For a log with a load, a drift or a controller.",
    "what is known of the plant": "Equal bounds fix a value. For a gain or a time constant, none "
    "is no bound.",
}
EXCLUSIVE = ("--time", "--dt", "--dayfirst", "--monthfirst")  # With another in the same group.


class Command(NamedTuple):
    """A command's line in the list of commands, its help, and its flags.

    Every command also has `LOG`, `PERIOD`, `READING` and `RESULT`. `files` gives the help of each
    flag that names a file to write.
    """

    summary: str
    usage: str
    description: str
    examples: list[str]
    groups: Groups
    files: dict[str, str]


COMMANDS = {
    "fit": Command(
        "fit a model to a log",
        "FILE... --input COL --output COL",
        "Fit a transfer function and a delay from each input to each output.\n"
        "Repeat --output for several. To see whether the delay has changed, use sktd track.",
        [
            "oven.csv --time Time --input Power --output Temperature --plot fit.png",
            "week/*.csv --input Power --output Temperature --start '2024-05-17 08:00'",
            "furnace.csv --dt 9 --input 0 --output 1 --poles auto --json",
            "loop.csv --time Time --input FC.OP --output FC.PV --setpoint FC.SP --poles 1",
            "column.csv --time 0 --input Reflux --input Steam --output Top --output Bottom",
            "tank.csv --time 0 --input Valve --output Level --actuator backlash --min-gain 0",
            "pipe.csv --time 0 --input Inlet --output Outlet --flow Flow --flow-scales all",
            "export.csv --tag Tag --value Value --input FC101.OP --output TI102.PV",
        ],
        {"the log": SIGNALS, **MODEL},
        {
            "--save": "write the model as JSON; an array for several inputs",
            "--save-fit": "write the whole fit as JSON, for sktd predict",
            "--plot": "draw the fit, any load and actuator (.png, .svg, .pdf)",
        },
    ),
    "track": Command(
        "follow the delay through a log, and say when it changed",
        "FILE... --input COL --output COL --window T",
        "Fit one window of a log after another, and report the lasting changes.\n"
        "The longest delay is by default 80% of a window.",
        ["dryer.csv --time Time --input Gas --output Moisture --window 7200 --plot track.png"],
        {"the log": SIGNALS, "windows": WINDOWS, **MODEL},
        {"--plot": "draw the track and its changes (.png, .svg, .pdf)"},
    ),
    "predict": Command(
        "simulate a log with a saved fit",
        "FIT FILE...",
        "Write the simulated output as CSV, and score it if the log has the output too.\n"
        "The columns are those of the fit, unless a flag names another.",
        [
            "oven.json tuesday.csv --save simulated.csv --plot check.png",
            "oven.json plan.csv --input NewPower > simulated.csv",
            "loop.json tuesday.csv --horizon 60 --save forecast.csv",
        ],
        {"the log": [*SIGNALS, FLOW], "a running plant": [HORIZON]},
        {
            "--save": "write the CSV here, and print the score in its place",
            "--plot": "draw measured against simulated (.png, .svg, .pdf)",
        },
    ),
    "tune": Command(
        "propose PID settings from a log, a saved fit or a model",
        "FILE... [--input COL --output COL]",
        "Fit a loop's log, and print the present and the proposed settings.\n"
        "FILE may also be what --save-fit or --save wrote.\n"
        "Settings are advice: move to them in steps.",
        [
            "log.csv --time Time --input Valve --output Flow --setpoint SP --plot tune.png",
            "fit.json --controller PID --form parallel --time-unit min --pv-span 250 --op-span 100",
        ],
        {"the log": [*SIGNALS, VALVE], "the tuning": TUNING, "the numbers": FORM, **MODEL},
        {
            "--save-fit": "write the fit as JSON, to tune again with no refit",
            "--plot": "draw the present and the proposed loop (.png, .svg, .pdf)",
        },
    ),
    "survey": Command(
        "find a site's worst loops, and say what to do about each",
        "(FILE... | --demo) [--report FILE] [--table FILE]",
        "Group a historian's tags into loops, and rank the loops by their faults.\n"
        "Tags end in PV, SP, OP, MODE or the like. For other names, try --draft-loops.\n"
        "With --strict, any finding gives exit status 3.",
        ["--demo", "export/*.csv --report site.html --table site.csv --jobs 4"],
        {"the survey": [DEMO, *SURVEY]},
        {
            "--report": "write the report as HTML (with --demo: sktd-demo.html)",
            "--table": "write a row for each loop as CSV",
            "--draft-loops": "survey nothing, but suggest a table for --loops, as CSV",
        },
    ),
}
