"""Keeping a fitted estimator, as JSON or as a pickle. Both hold the same plain state."""

import inspect
from abc import abstractmethod
from dataclasses import fields
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from sktd._estimators.parameters import SharedParameters
from sktd._results.fitted import Fitted
from sktd._results.migrations import EARLIER_DEFAULTS, plain_fit_of_0_1, upgraded
from sktd._results.plain import (
    UnknownField,
    from_plain,
    parameter_from_plain,
    parameter_to_plain,
    to_plain,
)
from sktd._results.saved import SavedFit, decode, encode, reading


class SavableEstimator(SharedParameters, BaseEstimator):
    """Saving and loading, for an estimator whose fitted attributes all follow from `_fitted`."""

    _fitted: Fitted

    @abstractmethod
    def _store(self, fitted: Fitted) -> None:
        """Set every fitted attribute."""

    def to_json(self) -> str:
        """Write the parameters and the whole fit as JSON, which later releases will read.

        Returns
        -------
        str
            Strict JSON of plain data, for `from_json` and for ``sktd predict``.

        Raises
        ------
        ValueError
            If a parameter holds something that JSON cannot, such as a function.

        Examples
        --------
        >>> import json
        >>> from sktd import RedundantDelayEstimator
        >>> from sktd.datasets import make_second_order
        >>> X, y = make_second_order(random_state=0)
        >>> text = RedundantDelayEstimator(max_delay=15).fit(X, y).to_json()
        >>> json.loads(text)["parameters"]["max_delay"]
        15
        """
        return encode(self._saved())

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Load a fit that `to_json` or ``sktd fit --save-fit`` wrote. This runs no code from it.

        Parameters
        ----------
        text : str or bytes
            The JSON.

        Returns
        -------
        estimator
            Fitted, with the original's parameters, summary and predictions.

        Raises
        ------
        ValueError
            If the text is damaged, is no saved fit, comes from a newer release, or holds the fit
            of another estimator. The message says which.

        Examples
        --------
        >>> from sktd import RedundantDelayEstimator
        >>> from sktd.datasets import make_second_order
        >>> X, y = make_second_order(random_state=0)
        >>> original = RedundantDelayEstimator(max_delay=15).fit(X, y)
        >>> loaded = RedundantDelayEstimator.from_json(original.to_json())
        >>> bool((loaded.predict(X) == original.predict(X)).all())
        True
        """
        return cls._from_saved(decode(text))

    @classmethod
    def _public_class(cls) -> Any:
        """The estimator of this package that this class is, or that a user derived it from."""
        return next(each for each in cls.__mro__ if each.__module__ == "sktd")

    def _saved(self) -> SavedFit:
        """What the JSON holds: the parameters as plain data, the columns of X, and the fit."""
        check_is_fitted(self)
        given, names = self.get_params(deep=False), getattr(self, "feature_names_in_", None)
        return SavedFit(
            estimator=self._public_class().__name__,
            parameters={name: parameter_to_plain(name, value) for name, value in given.items()},
            n_features=self.n_features_in_,
            feature_names=None if names is None else list(names),
            fit=self._fitted,
        )

    @classmethod
    def _from_saved(cls, saved: SavedFit) -> Self:
        """The fitted estimator that `_saved` describes, which must be of this class."""
        if saved.estimator != (kind := cls._public_class().__name__):
            raise ValueError(
                f"This fit was saved by {saved.estimator!r}, not by {kind}. Load it with "
                "that estimator's from_json."
            )
        with reading():
            known = inspect.signature(cls).parameters
            if unknown := [name for name in saved.parameters if name not in known]:
                raise UnknownField(
                    f"{cls.__name__} has no parameter {unknown[0]!r} (if a subclass added it, "
                    "load the fit with that class)"
                )
            given = saved.parameters.items()
            earlier = {name: value for name, value in EARLIER_DEFAULTS.items() if name in known}
            estimator = cls(**earlier | {name: parameter_from_plain(name, x) for name, x in given})
            estimator._store(saved.fit)
        estimator.n_features_in_ = saved.n_features
        if saved.feature_names is not None:
            estimator.feature_names_in_ = np.array(saved.feature_names, dtype=object)
        return estimator

    def __getstate__(self) -> dict[str, Any]:
        """The attributes, with the fit as plain data, so that a pickle names no private class."""
        state = dict(super().__getstate__())
        if "_fitted" in state:
            state["_fitted"] = to_plain(state["_fitted"])
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Parameters that the pickle's release lacked take the values that do what it did."""
        self.__dict__.update({each.name: each.default for each in fields(self._public_class())})
        self.__dict__.update(EARLIER_DEFAULTS)
        if stored := state.get("_fitted"):
            data = stored if isinstance(stored, dict) else plain_fit_of_0_1(state)
            with reading():
                state = state | {"_fitted": from_plain(Fitted, upgraded(data), "fit")}
            self._store(state["_fitted"])
        super().__setstate__(state)  # Last, since the user may have changed a fitted attribute.
