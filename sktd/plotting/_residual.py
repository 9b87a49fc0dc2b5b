"""The residual's correlation with itself and with each input."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri
from sklearn.base import BaseEstimator

from sktd._estimators.inspection import follows_load, unexplained, unwrap
from sktd._identification.inference.residual_checks import correlations
from sktd._identification.selection.noise_model import ExponentialMemory
from sktd._linear.arguments import CONFIDENCE, confidence_level, whole_number
from sktd._linear.held_input import HeldInput
from sktd._rows.runs import Run, typical_step
from sktd._typing import Array
from sktd.plotting._panels import FEW_POINTS, HEADROOM, MAIN, THIN, Display, Panels, dots, fill_band
from sktd.plotting._text import Names, band_label, label_x, legend, note, title


@dataclass(kw_only=True, eq=False, repr=False)
class ResidualDisplay(Display):
    """The residual's autocorrelation, and its correlation with each input, within bands.

    Build it with `from_estimator`. The residual is the measured output less the simulated one,
    whitened by the noise model if there is one. Autocorrelation outside its band means coloured
    noise or missed dynamics. Correlation with an input means missed dynamics at positive lags,
    where the input comes first, and feedback at negative ones. The bands hold for each lag on its
    own, so a few points outside them are to be expected.

    Any fitted offset or trend is taken off first. Under a load that drifts, and for an unstable
    plant, the residual is the error of a forecast one row ahead, and the inputs' changes stand in
    for the inputs. In a loop, expect a peak at lag 0 and just before it: that is the controller.

    Attributes
    ----------
    autocorrelation : ndarray of shape (n_lags + 1,)
        At lags 0 to `n_lags`, counted in measured rows.
    input_correlations : ndarray of shape (n_inputs, 2 * n_lags + 1)
        At lags ``-n_lags`` to `n_lags`. NaN for an input that is constant over the rows.
    bands : ndarray of shape (1 + n_inputs,)
        Each panel's half-width. Those of the inputs allow for coloured noise.
    figure_ : matplotlib Figure
        The figure.
    ax_ : matplotlib Axes
        The autocorrelation's panel.
    axes_ : ndarray of Axes, of shape (1 + n_inputs, 1)
        All panels.

    Examples
    --------
    >>> from sktd import RedundantDelayEstimator
    >>> from sktd.datasets import make_second_order
    >>> from sktd.plotting import ResidualDisplay
    >>> X, y = make_second_order(n_samples=1000, random_state=0)
    >>> estimator = RedundantDelayEstimator().fit(X, y)
    >>> display = ResidualDisplay.from_estimator(estimator, X, y, n_lags=40)
    >>> display.input_correlations.shape, display.bands[0].round(3).item()
    ((1, 81), 0.062)
    """

    __module__ = "sktd.plotting"

    autocorrelation: Array
    input_correlations: Array
    bands: Array
    confidence: float
    step: float
    whitened: bool
    names: Names

    @classmethod
    def from_estimator(
        cls,
        estimator: BaseEstimator,
        X: ArrayLike,
        y: ArrayLike,
        *,
        n_lags: int | None = None,
        confidence: float = CONFIDENCE,
        ax: Panels | None = None,
        name: str | None = None,
    ) -> Self:
        """Compute the correlations for some rows, and draw them.

        Parameters
        ----------
        estimator : fitted estimator
            One of this package's, or a Pipeline or a search that ends in one.
        X : array-like or DataFrame of shape (n_samples, n_columns)
            The same columns as in `fit`. No pair of rows is taken across a gap.
        y : array-like of shape (n_samples,)
            The output, with NaN where it was not measured.
        n_lags : int, optional
            The longest lag, in measured rows. The default is 50 or twice the longest delay,
            whichever is more, up to a quarter of the rows.
        confidence : float, default=0.95
            The probability that a lag with no true correlation falls inside its band.
        ax, name
            As in `plot`.

        Returns
        -------
        ResidualDisplay
            The display, drawn.
        """
        confidence = confidence_level(confidence)
        estimator, X = unwrap(estimator, X)
        _, runs, measured = estimator._read_with_output(X, y)
        error, noise = unexplained(estimator, X, measured), estimator.noise_coefs_
        predictor, parts = estimator._fitted.predictor, []
        for run, levels in zip(runs, predictor.levels(runs)):
            kept = ~np.isnan(error[run.rows])
            if kept.sum() > len(noise):
                parts.append((run, levels, run.t[kept], error[run.rows][kept]))
        longest = max((len(t) - len(noise) for _, _, t, _ in parts), default=0)
        if longest < 4:
            raise ValueError(
                f"No segment has more than {longest} residual(s), too few to correlate. Pass a "
                "longer record, with y measured on more of its rows."
            )
        step = typical_step(np.concatenate([np.diff(t) for _, _, t, _ in parts])) or 1.0
        residual = [_whitened(left, t / step, noise) for _, _, t, left in parts]
        inputs = [
            [_input_at(run, k, levels[k], hold, t[len(noise) :]) for run, levels, t, _ in parts]
            for k, hold in enumerate(predictor.plant.holds)
        ]
        names = Names.of(estimator)
        if follows_load(estimator):  # An input that drifts would give one value at every lag.
            inputs = [[np.diff(u, prepend=u[:1]) for u in by_run] for by_run in inputs]
            names = replace(names, inputs=[f"changes of {column}" for column in names.inputs])
        count = sum(map(len, residual))
        if n_lags is None:
            n_lags = int(min(max(50, 2 * estimator.delays_.max() / step), count // 4, longest - 1))
        n_lags = whole_number("n_lags", n_lags, at_least=1, at_most=longest - 1)
        auto, cross, spread = correlations(residual, inputs, n_lags)
        constant = [not np.ptp(np.concatenate(u)) > 0 for u in inputs]
        cross[constant] = spread[constant] = np.nan
        display = cls(
            autocorrelation=auto,
            input_correlations=cross,
            bands=ndtri((1 + confidence) / 2) * np.append(count**-0.5, spread),
            confidence=confidence,
            step=step,
            whitened=len(noise) > 0 or follows_load(estimator),
            names=names,
        )
        return display.plot(ax, name=name)

    def plot(self, ax: Panels | None = None, *, name: str | None = None) -> Self:
        """Draw the display. The autocorrelation at lag 0, which is 1, is left out.

        Parameters
        ----------
        ax : matplotlib Axes or array-like of Axes, optional
            One Axes, which is divided, or one for each panel. The default is a new figure.
        name : str, optional
            The model's name in the legend.

        Returns
        -------
        ResidualDisplay
            This display.
        """
        names, n_lags = self.names, len(self.autocorrelation) - 1
        axes = self._open(ax, [MAIN] * len(self.bands))[:, 0]
        subject = f"{'Whitened residual' if self.whitened else 'Residual'} of {names.output}"
        titles = [f"{subject} with itself"]
        titles += [f"{subject} with earlier {column}" for column in names.inputs]
        curves = [self.autocorrelation[1:], *self.input_correlations]
        for panel, text, values, band in zip(axes, titles, curves, self.bands):
            title(panel, text)
            label_x([panel], f"Lag (steps of about {self.step:.3g} {names.time_unit})")
            panel.set_ylabel("Correlation")
            if np.isnan(band):
                panel.set(xlim=(-n_lags, n_lags), ylim=(-1, 1))
                note(panel, "This input is constant over these rows.")
                continue
            lags = np.arange(n_lags + 1 - len(values), n_lags + 1)
            (line,) = panel.plot(lags, values, lw=THIN, **dots(values, len(lags) <= FEW_POINTS))
            area = fill_band(line, lags[[0, -1]], -band, band)
            if panel is self.ax_:
                entries = [] if name is None else [(line, str(name))]
                entries.append((area, f"{band_label(self.confidence)} if uncorrelated"))
                panel.margins(y=HEADROOM)
                legend(panel, entries, loc="upper right", ncols=3)
        return self._close()


def _whitened(error: Array, t: Array, coefficients: Array) -> Array:
    """The noise model's innovations. `t` counts in typical steps."""
    if len(coefficients) != 1 or not 0 < coefficients[0] < 1:
        return np.convolve(error, np.append(1.0, -coefficients), "valid")
    return ExponentialMemory(-np.log(coefficients[0]))(t, error)[1:]


def _input_at(run: Run, index: int, level: float, hold: str, t: Array) -> Array:
    """One input of a run at the times `t`. Before its first sample it is at `level`."""
    knots, u = run.inputs[index]
    if len(knots) == 0:
        return np.full(len(t), level)
    return level + HeldInput(knots, u - level, hold, t).at(t)
