"""What ``sktd`` does with no arguments."""

import sktd
from sktd.datasets import make_second_order

_SNR_DB = 15


def demonstrate() -> str:
    """Fit a simulated record, and set the estimate beside the truth."""
    X, y = make_second_order(sampling="irregular", snr_db=_SNR_DB, held_input=True, random_state=0)
    truth = sktd.DelayedTransferFunction([2.0], [0.25, 0.7, 1.0], 8.0)
    estimator = sktd.RedundantDelayEstimator(n_poles=2).fit(X, y)
    low, high = estimator.delay_interval(0.95)[0]
    return "\n".join(
        [
            f"A simulated record: {len(y)} samples on an irregular clock, with noise {_SNR_DB} dB "
            "below the signal.",
            "The fit is given the number of poles, and no guess of the delay.",
            "",
            f"True model:       {_formula(truth)}",
            f"Estimated model:  {_formula(estimator.model_)}",
            f"Estimated delay:  {estimator.delay_:.3f} s (95% interval {low:.3f} to {high:.3f})",
            "",
            "To fit a log of your own: sktd fit FILE --time COL --input COL --output COL",
        ]
    )


def _formula(model: sktd.DelayedTransferFunction) -> str:
    """A second-order model, scaled so that its gain can be read off."""
    a2, a1, _ = (coefficient / model.den[-1] for coefficient in model.den)
    return f"{model.gain:.3f} exp(-{model.delay:.3f} s) / ({a2:.3f} s^2 + {a1:.3f} s + 1)"
