"""What is asked, the structure of a model, and a fit that the search holds or weighs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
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
    unstable: bool = False
    actuator: bool = False
    hold: bool = False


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

    def names_actuator(self, index: int, kind: str | None) -> bool:
        """Whether the user has asked for this very kind of actuator on an input."""
        return self.channels[index].actuator == kind and not self.automatic[index].actuator


def changed(channels: tuple[Channel, ...], index: int, **changes: object) -> tuple[Channel, ...]:
    """The channels with other fields for one."""
    channel = replace(channels[index], **changes)  # type: ignore[arg-type]
    return (*channels[:index], channel, *channels[index + 1 :])


class Form(NamedTuple):
    """The structure of one input's model."""

    n_poles: int
    n_zeros: int
    integrator: bool
    actuator: str | None
    hold: str
    unstable: bool = False

    @property
    def size(self) -> int:
        """How many parameters it has besides a gain and a delay. An actuator counts as one."""
        return self.n_poles + self.n_zeros + bool(self.actuator)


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
        holds = {model.index: model.logged[0][0].hold for model in objective.actuators}
        holds = dict(enumerate(held.hold for held in objective.record.segments[0].inputs)) | holds
        forms = tuple(
            Form(c.n_poles, c.n_zeros, c.integrator, kinds.get(k), holds[k], c.unstable)
            for k, c in enumerate(objective.channels)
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


def _no_search(like: "Candidate", hints: list[Guess]) -> "Candidate":
    """Stands in for `Candidate.refit` outside a stepwise search."""
    raise NotImplementedError


@dataclass(frozen=True)
class Candidate:
    """A model that the search holds or weighs.

    Attributes
    ----------
    result
        Its fit, with other minima that came close.
    problem
        The options that ask for its form.
    logged
        The record as it was logged, before any actuator or level steps.
    searches
        For each input, how the search for its delay went.
    guesses
        Other minima that were met on the way, as starts for later moves.
    place
        For the moves that need it, the time of a lead or the row of a change.
    plain_error
        The variance that the plain fit leaves (see `plain_fit`); infinite if there was none.
    rival
        A fit with a load in place of some of the response, or the reverse, that may be right too.
    refit
        Runs a whole new search for a candidate's problem and record, with hints.
    """

    result: RefinementResult
    problem: IdentificationProblem
    logged: Record
    searches: list[SearchResult]
    guesses: tuple[Guess, ...] = ()
    place: float = 0.0
    plain_error: float = inf
    rival: Fit | None = None
    refit: Callable[["Candidate", list[Guess]], "Candidate"] = _no_search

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
