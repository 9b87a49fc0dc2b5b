"""The same model on an input without a fault that its samples suggest."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from sktd._identification.data.record import Record
from sktd._identification.selection.acceptance import CLEARLY
from sktd._identification.selection.extensions.base import Extension, bases, searched
from sktd._identification.selection.structure import Candidate


@dataclass(frozen=True)
class MendedInput(Extension):
    """`record` has the input as it would be without the fault."""

    name = "mended input"
    record: Record = field(kw_only=True)

    def is_indicated(self, best: Candidate) -> bool:
        return True

    def propose(self, best: Candidate) -> Iterator[Candidate]:
        for base in bases(best):
            fit = searched(best, base, replace(base.objective, record=self.record), self.index)
            yield best.with_fit(fit, margin=CLEARLY)
