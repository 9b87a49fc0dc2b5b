"""Each input's frequency response, within its confidence band."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator

from sktd._estimators.inspection import unwrap
from sktd._linear.arguments import CONFIDENCE, real_array
from sktd._linear.loop import Loop
from sktd._linear.model import DelayedTransferFunction
from sktd._linear.pid import PID
from sktd._linear.rounding import ROUNDING
from sktd._typing import Array
from sktd.plotting._bands import UncertainModel, chosen_models, draw_banded, longest_segment
from sktd.plotting._panels import MAIN, N_POINTS, Display, Panels, matplotlib
from sktd.plotting._text import Names, label_x, legend, note, title

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DELAY_LAG_IN_VIEW = 540.0  # Degrees. A delay's lag has no end, and would flatten all else.
_BEYOND = 10  # The factor by which the view reaches past the corners, and a band past its curve.


@dataclass(kw_only=True, eq=False, repr=False)
class BodeDisplay(Display):
    """The magnitude and the phase from each input to the output, with the exact delay.

    Build it with `from_estimator`. The bands come from `sample_models`: they hold at each
    frequency on its own, and only if the orders are right. An undetermined model is dashed, and
    has a note in place of a band. The phase is continuous, and starts
    at -180° for a negative gain. Its panel ends 540° below the phase without the delay; call
    ``axes_[1, 0].autoscale()`` to see the rest.

    Attributes
    ----------
    omega : ndarray of shape (n_frequencies,)
        The frequencies, in radians per unit of time.
    magnitudes, phases : ndarray of shape (n_inputs, n_frequencies)
        For each input drawn, the magnitude as a ratio and the phase in degrees.
    magnitude_bands, phase_bands : list of ndarray of shape (2, n_frequencies) or None
        For each input drawn, the lower and the upper edge; None if undetermined.
    figure_ : matplotlib Figure
        The figure.
    ax_ : matplotlib Axes
        The first magnitude panel.
    axes_ : ndarray of Axes, of shape (2, n_inputs)
        All panels.

    Examples
    --------
    >>> from sktd import RedundantDelayEstimator
    >>> from sktd.datasets import make_second_order
    >>> from sktd.plotting import BodeDisplay
    >>> X, y = make_second_order(n_samples=1000, random_state=0)
    >>> display = BodeDisplay.from_estimator(RedundantDelayEstimator().fit(X, y))
    >>> display.magnitudes[0, 0].round(1).item()
    2.0
    """

    __module__ = "sktd.plotting"

    models: list[UncertainModel]
    omega: Array
    confidence: float
    inputs: list[int]
    names: Names

    def __post_init__(self) -> None:
        models, omega = self.models, self.omega

        def magnitude(model: DelayedTransferFunction) -> Array:
            """A model's magnitude at the display's frequencies."""
            return np.abs(model.frequency_response(omega))

        def phase(model: DelayedTransferFunction) -> Array:
            """A model's continuous phase in degrees, with its delay."""
            return _rational_phase(model, omega) - np.degrees(model.delay * omega)

        self.magnitudes = np.array([magnitude(each.model) for each in models])
        self.phases = np.array([phase(each.model) for each in models])
        self.magnitude_bands = [each.band(magnitude) for each in models]
        self.phase_bands = [each.band(phase) for each in models]

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        *,
        omega: ArrayLike | None = None,
        input: int | str | None = None,
        confidence: float = CONFIDENCE,
        ax: Panels | None = None,
        name: str | None = None,
    ) -> Self:
        """Compute the fitted models' frequency responses, and draw them.

        Parameters
        ----------
        estimator : fitted estimator
            One of this package's, or a Pipeline or a search that ends in one. In a Pipeline, the
            response is to the transformed input.
        omega : array-like of shape (n_frequencies,), optional
            Positive frequencies, in radians per unit of time. The default reaches a decade
            beyond the poles and zeros.
        input : int or str, optional
            One input's name, or its position among the inputs. The default draws them all.
        confidence : float, default=0.95
            The bands' level.
        ax, name
            As in `plot`.

        Returns
        -------
        BodeDisplay
            The display, drawn.
        """
        estimator, _ = unwrap(estimator)
        inputs, models = chosen_models(estimator, input, confidence)
        if omega is None:
            omega = _default_omega([each.model for each in models], longest_segment(estimator))
        grid = real_array("omega", omega)
        if grid.ndim != 1 or len(grid) < 2 or grid.min() <= 0:
            raise ValueError(
                "omega must be a flat list of 2 or more frequencies above 0, such as "
                f"numpy.logspace(-2, 1, 300); got {np.array2string(grid, threshold=6)}."
            )
        names = Names.of(estimator)
        display = cls(
            models=models, omega=np.sort(grid), confidence=confidence, inputs=inputs, names=names
        )
        return display.plot(ax, name=name)

    def plot(self, ax: Panels | None = None, *, name: str | None = None) -> Self:
        """Draw the display.

        Parameters
        ----------
        ax : matplotlib Axes or array-like of Axes, optional
            One Axes, which is divided, or one for each panel. The default is a new figure.
        name : str, optional
            The model's name in the legend.

        Returns
        -------
        BodeDisplay
            This display.
        """
        names = self.names
        axes = self._open(ax, [MAIN, MAIN], len(self.inputs), share_x=True)
        for k, (top, bottom) in enumerate(axes.T):
            index = self.inputs[k]
            title(top, f"From {names.inputs[index]} to {names.output}{names.conditions[index]}")
            top.set(xscale="log", ylabel="Magnitude (ratio)")
            bottom.set(xscale="log", ylabel="Phase (degrees)")
            label_x(axes[:, k], f"Frequency ({names.frequency_unit})")
            if self.magnitudes[k].any():
                self._draw_magnitude(top, k, name)
                self._draw_phase(bottom, k, name)
            else:
                top.set_xlim(self.omega[0], self.omega[-1])
                note(top, "This input has no fitted effect:\nits model is undetermined.")
        return self._close()

    def _draw_magnitude(self, ax: Axes, k: int, name: str | None) -> None:
        """Draw the magnitude of the `k`-th model, within limits that its band cannot flatten."""
        magnitude, band = self.magnitudes[k], self.magnitude_bands[k]
        ax.set_yscale("log")
        is_first = not ax.lines
        entries = draw_banded(ax, self.omega, magnitude, band, name, self.confidence)
        if band is not None and band[0].min() < magnitude.min() / _BEYOND:
            ax.set_ylim(bottom=min(np.min(line.get_ydata()) for line in ax.lines) / _BEYOND)
        if is_first and np.ptp(magnitude) < ROUNDING * magnitude.max():  # A pure gain.
            ax.update_datalim([(self.omega[0], magnitude[0] * factor) for factor in (0.5, 2)])
            ax.autoscale_view()
        legend(ax, entries, loc="lower left")

    def _draw_phase(self, ax: Axes, k: int, name: str | None) -> None:
        """Draw the phase of the `k`-th model, with and without its delay."""
        phase, rational = self.phases[k], _rational_phase(self.models[k].model, self.omega)
        earlier = ax.get_ylim() if ax.lines else ()
        entries = draw_banded(ax, self.omega, phase, self.phase_bands[k], name, self.confidence)
        (line,) = ax.plot(self.omega, rational, ":", color=entries[0][0].get_color())
        floor = min(rational.min(), phase[0]) - _DELAY_LAG_IN_VIEW
        limits = [max(phase.min() - 20, floor), rational.max() + 20, *earlier]
        ax.set_ylim(min(limits), max(limits))
        spacing = 45 * 2 ** np.ceil(np.log2(np.ptp(limits) / 270))
        ax.yaxis.set_major_locator(matplotlib("ticker").MultipleLocator(spacing))
        legend(ax, [(line, "without the delay")], loc="lower left")


def _rational_phase(model: DelayedTransferFunction, omega: Array) -> Array:
    """The phase without the delay, in degrees. It is continuous, however coarse the grid."""
    if not model.num.any():
        return np.full(len(omega), np.nan)
    return np.degrees(Loop(model.num, model.den, 0.0, PID(1.0)).phase(omega))


def _default_omega(models: list[DelayedTransferFunction], duration: float) -> Array:
    """A logarithmic grid that starts where the delay's lag is small, with every resonance."""
    models = [model for model in models if model.num.any()]
    roots = np.array([root for model in models for root in (*model.poles, *model.zeros) if root])
    delays = [1 / model.delay for model in models if model.delay > 1e-3 * duration]
    speeds = np.abs(roots) if len(roots) else delays or [10 / duration]
    corners = np.maximum(speeds, 1 / duration)
    grid = np.geomspace(min([corners.min(), *delays]) / _BEYOND, _BEYOND * corners.max(), N_POINTS)
    peaks = roots.imag[(grid[0] < roots.imag) & (roots.imag < grid[-1])]
    return np.union1d(grid, peaks)
