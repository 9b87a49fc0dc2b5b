"""The fitted attributes that follow from a result's diagnostics."""

from collections.abc import Iterable
from dataclasses import replace

from sklearn.base import BaseEstimator

from sktd._diagnostic import Diagnostic, Remedy, verdict


class Diagnosed:
    """For every class that has `diagnostics_`."""

    def _store_diagnostics(self, diagnostics: Iterable[Diagnostic]) -> None:
        """Set `diagnostics_`, and the verdict, the messages and the codes that follow from them."""
        self.diagnostics_ = tuple(diagnostics)
        self.verdict_ = verdict(self.diagnostics_)
        self.warnings_ = tuple(str(each.message) for each in self.diagnostics_)
        self.warning_codes_ = tuple(each.code for each in self.diagnostics_)


def through(owner: BaseEstimator, diagnostics: Iterable[Diagnostic]) -> list[Diagnostic]:
    """An inner estimator's diagnostics, with their remedies for the `set_params` of its owner."""
    inner = owner.get_params()
    paths = [name for name, value in inner.items() if isinstance(value, Diagnosed)]
    # A search would set its own parameters over a remedy's.
    reachable = paths and not any(name.endswith("__cv") for name in inner)

    def reached(remedy: Remedy | None) -> Remedy | None:
        if not (remedy and reachable):
            return None
        return {f"{paths[-1]}__{name}": value for name, value in remedy.items()}

    return [replace(each, remedy=reached(each.remedy)) for each in diagnostics]
