"""What is asked, the structure of a model, and a fit that the search holds or weighs."""

from dataclasses import dataclass, field, replace
from math import inf
from typing import Literal, NamedTuple

from sktd._identification.data.record import Channel, Record, Settings
from sktd._identification.prediction_error.objective import Kind
from sktd._identification.prediction_error.output_error import Fit
from sktd._identification.prediction_error.refinement import Guess, RefinementResult
from sktd._identification.search.search import SearchResult, Solver


class Automatic(NamedTuple):
    """Which parts of one input's model the data are to choose."""

    poles: bool = False
    zeros: bool = False
    integrator: bool = False
    actuator: bool = False


@dataclass(frozen=True)
class IdentificationProblem:
    """What is asked of each input, and how to search."""

    channels: tuple[Channel, ...]
    automatic: list[Automatic]
    settings: Settings
    solver: Solver | None

    def with_channel(self, index: int, **changes: object) -> "IdentificationProblem":
        """The same with other options for one input."""
        return replace(self, channels=changed(self.channels, index, **changes))


def changed(channels: tuple[Channel, ...], index: int, **changes: object) -> tuple[Channel, ...]:
    """The channels with other fields for one."""
    own = replace(channels[index], **changes)  # type: ignore[arg-type]
    return (*channels[:index], own, *channels[index + 1 :])


class Form(NamedTuple):
    """The structure of one input's model."""

    n_poles: int
    n_zeros: int
    integrator: bool
    actuator: str | None


class Structure(NamedTuple):
    """Each input's form, and what else moves the output.

    A start is at rest, in an unknown "state", or after an unknown "history" of the inputs.
    """

    forms: tuple[Form, ...]
    start: Literal["rest", "state", "history"]
    disturbance: Kind
    jumps: bool
    n_cycles: int

    @classmethod
    def of(cls, fit: Fit) -> "Structure":
        """The structure of a fit."""
        objective, burn_in = fit.objective, fit.objective.burn_in
        kinds = {m.index: m.actuator.kind for m in objective.actuators if len(m.values)}
        forms = tuple(
            Form(channel.n_poles, channel.n_zeros, channel.integrator, kinds.get(k))
            for k, channel in enumerate(objective.channels)
        )
        jumps = bool(objective.load and objective.load.jumps)
        start = "rest" if burn_in is None else "history" if burn_in else "state"
        disturbance = objective.disturbance, jumps, len(objective.record.cycles)
        return cls(forms, start, *disturbance)  # type: ignore[arg-type]

    @property
    def freedoms(self) -> tuple[int, int, bool, int]:
        """How free the disturbance, the start, the load's steps and its cycles are, as ranks."""
        kinds, starts = ("none", "offset", "trend", "drift"), ("rest", "state", "history")
        return kinds.index(self.disturbance), starts.index(self.start), self.jumps, self.n_cycles


@dataclass(frozen=True)
class Candidate:
    """A fit, the options that ask for its form, and the record before any actuator.

    `guesses` gathers the minima that the search meets on the way. A proposal must lower the
    criterion by its `margin`. `place` is its extension's own: a lead, or the row of a change.

    `plain_error` is the variance that the plain fit leaves. `rival` reads the log otherwise, with
    a load in place of some of the response or the reverse, and the log cannot tell which is right.
    """

    result: RefinementResult
    problem: IdentificationProblem
    logged: Record
    searches: list[SearchResult]
    guesses: list[Guess] = field(default_factory=list)
    margin: float = 0.0
    place: float = 0.0
    plain_error: float = inf
    rival: Fit | None = None

    @property
    def fit(self) -> Fit:
        """The fit itself."""
        return self.result.fit

    @property
    def structure(self) -> Structure:
        """Its structure."""
        return Structure.of(self.fit)

    @property
    def settings(self) -> Settings:
        """The solver's settings."""
        return self.problem.settings

    def with_fit(self, fit: Fit | RefinementResult, **changes: object) -> "Candidate":
        """Another fit to the same record."""
        result = RefinementResult(fit) if isinstance(fit, Fit) else fit
        return replace(self, result=result, **changes)  # type: ignore[arg-type]
