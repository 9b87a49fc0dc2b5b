"""The fitted attributes that follow from a result's diagnostics."""

from collections.abc import Iterable

from sktd._diagnostic import Diagnostic, verdict


class Diagnosed:
    """For every class that has `diagnostics_`."""

    def _store_diagnostics(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics_ = tuple(diagnostics)
        self.verdict_ = verdict(self.diagnostics_)
        self.warnings_ = tuple(str(each.message) for each in self.diagnostics_)
        self.warning_codes_ = tuple(each.code for each in self.diagnostics_)
