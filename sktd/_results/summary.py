"""A fit in words and figures, for a terminal or a notebook."""

import numpy as np

from sktd._diagnostic import verdict as worst
from sktd._linear.arguments import CONFIDENCE
from sktd._linear.export import model_text
from sktd._results.actuators import actuator_lines
from sktd._results.estimates import Estimates, with_error
from sktd._results.fitted import Fitted
from sktd._results.operation import Control
from sktd._results.quality import MISSED_SIGMAS, Quality
from sktd._tables import Summary
from sktd._times import duration_text

Lines = list[tuple[str, str]]  # Labels and texts.

_STARTS = {
    "rest": "at rest",
    "state": "state estimated",
    "history": "state and earlier input estimated",
}
_DISTURBANCES = {
    "none": "none",
    "offset": "offset: a level for each segment",
    "trend": "trend: a level and a slope for each segment",
    "drift": "drift: an unmeasured load",
}
_POOR_SHARE = 0.5  # Of the delay: if two standard errors exceed this, it is poorly determined.
_SLIGHT_SHARE = 0.05  # Of the plant's lags: a smaller error is harmless, even in a delay near 0.
_WHITE = 0.01  # The p-value above which the residual passes for white.


def _unit_suffix(fitted: Fitted) -> str:
    """What follows a time in a text: " s" for a log of dates, and otherwise nothing."""
    return f" {fitted.quality.time_unit}".rstrip()


def _delay_line(estimates: Estimates, index: int, unit: str) -> str:
    """An input's delay with its error and its 95% interval, and any doubt about it."""
    part, (delay, std) = estimates.parts[index], estimates.delay(index)
    if part.status == "fixed":
        return f"{delay:g}{unit} (fixed)"
    if part.status == "undetermined":
        return f"{delay:.4g}{unit} (undetermined: so poorly determined that any delay would do)"
    low, high = estimates.delay_intervals(CONFIDENCE)[index]
    line = f"{with_error(delay, std, unit)} ({CONFIDENCE:.0%}: {low:.5g} to {high:.5g})"
    if part.status == "at bound":
        return f"{line}, at a bound"
    lag = np.sum([1 / abs(pole) for pole in estimates.poles(index)])
    is_poor = 2 * std > max(_POOR_SHARE * delay, _SLIGHT_SHARE * lag)
    return f"{line}, poorly determined" if is_poor else line


def _marked(value: float, std: float, unit: str, status: str | None) -> str:
    """A value with its error, and a mark if it was fixed or stopped at a bound."""
    if status == "fixed":
        return f"{value:g}{unit} (fixed)"
    if status == "at bound" and not np.isfinite(std):
        return f"{value:g}{unit}, at a bound"
    return with_error(value, std, unit) + ", at a bound" * (status == "at bound")


def input_lines(fitted: Fitted, index: int) -> Lines:
    """One input's transfer function, delay, gain, and poles and zeros as time constants."""
    estimates, unit = fitted.estimates, _unit_suffix(fitted)
    gain = "integrating gain" if estimates.parts[index].integrator else "gain"
    model = estimates.model(index)
    constant = np.trim_zeros(model.den, "b")[-1]  # Scaled like this, the gain can be read off.
    lines = [
        ("transfer function", model_text(model.num / constant, model.den / constant, model.delay)),
        ("delay", _delay_line(estimates, index, unit)),
        (gain, _marked(*estimates.gain(index), "", estimates.gain_status(index))),
    ]
    if not model.num.any():
        return lines
    for prefix, of_den in ("", True), ("zero's ", False):
        for root, gradient in estimates.roots(index, of_den):
            size = abs(root)
            if size == 0:
                lines.append(("zero", "0"))
                continue
            status = estimates.pole_status(index, root) if of_den else None
            with np.errstate(invalid="ignore"):
                relative = gradient / root
            if root.imag == 0:
                lag = -1 / root.real
                text = _marked(lag, abs(lag) * estimates.std(relative.real), unit, status)
                lines.append((f"{prefix}time constant", text))
                continue
            rate = " rad/s" if unit else ""
            frequency = with_error(size, size * estimates.std(relative.real), rate)
            spread = root.imag / size * estimates.std(relative.imag)
            damping = _marked(-root.real / size, spread, "", status)
            lines += [(f"{prefix}natural frequency", frequency), (f"{prefix}damping", damping)]
    return lines


def _score_lines(quality: Quality) -> Lines:
    """How well the model fits: by its simulation and, under a load, first by its forecast."""
    left = 1 - quality.fit_percent / 100
    fit = f"{quality.fit_percent:.2f}% (R2 {1 - left**2:.4f})"
    if not quality.step_rmse:
        return [("fit", fit), ("RMSE", f"{quality.rmse:.5g}")]
    share = (quality.step_rmse / quality.rmse * left) ** 2
    return [
        ("forecast", f"RMSE {quality.step_rmse:.3g} one row ahead (R2 {1 - share:.4f})"),
        ("inputs alone", f"{fit}, RMSE {quality.rmse:.5g}: no measure of a plant under a load"),
    ]


def _load_lines(fitted: Fitted) -> Lines:
    """The kind of disturbance, the size of any load, and its cycles."""
    quality, disturbance = fitted.quality, fitted.disturbance
    lines = [("disturbance", _DISTURBANCES[quality.disturbance])]
    if quality.disturbance == "drift":
        size = np.sqrt(max(quality.rmse**2 - quality.step_rmse**2, 0.0))
        lines.append(("load", f"spread {size:.3g} at the output"))
    if quality.instrumental:
        lines.append(("set-point", "its moves overrule the noise model, and the fit rests on them"))
    for cycle in disturbance.cycles:
        period = duration_text(2 * np.pi * disturbance.step / cycle.omega, quality.time_unit)
        amplitude = cycle.amplitude * quality.step_rmse
        lines.append(("cycle", f"period {period}, amplitude {amplitude:.3g}"))
    return lines


def feed_lines(fitted: Fitted, index: int) -> Lines:
    """What stands between an input and its transfer function: a volume, or an actuator."""
    plant, lines = fitted.predictor.plant, []
    if index in plant.flow_scales:
        flow, (delay, std) = plant.reference_flow, fitted.estimates.delay(index)
        status = fitted.estimates.parts[index].status
        follow = "the delay follows" if plant.flow_scales[index] == "delay" else "all times follow"
        lines.append(("volume", _marked(flow * delay, flow * std, "", status)))
        lines.append(("reference flow", f"{flow:.5g}: the model is for this, and {follow} 1/flow"))
    if index in plant.actuators:
        lines += actuator_lines(plant.actuators[index], fitted.quality.time_unit)
    return lines


def _control_lines(control: Control, unit: str) -> Lines:
    """The settings of the controller that the log shows, and when it was not in charge."""
    settings = f"{control.pid}{f' (times in{unit})' * bool(unit)}"
    lines = [("settings", settings), ("explains", f"{control.r2:.1%} of the input's moves")]
    spells = ("in manual", control.manual), ("at a limit", control.limited)
    return lines + [(label, f"{len(spans)} time(s)") for label, spans in spells if spans]


def _residual_lines(fitted: Fitted) -> Lines:
    """The residual's correlation with itself and with each input, and what that means."""
    quality = fitted.quality
    chance = f"p = {quality.whiteness:.2g}" if quality.whiteness >= 1e-3 else "p < 0.001"
    colour = "white" if quality.whiteness > _WHITE else "coloured; the errors allow for that"
    lines = [("autocorrelation", f"{quality.lag_one:.2f} at lag 1, {chance}: {colour}")]
    missed = [each.input for each in fitted.diagnostics if each.code == "missed_dynamics"]
    for index, score in quality.input_scores.items():
        name = fitted.input_names[index]
        lines.append(("input correlation", f"{name}: {_correlation_text(score, name in missed)}"))
    return lines


def _correlation_text(score: float, is_diagnosed: bool) -> str:
    """An input's largest correlation, in sigmas. A diagnostic may have found what that misses."""
    if np.isnan(score):
        return "not checked: rounding, or a controller, would follow the input too"
    if score == 0:
        return "constant, so there is no check"
    if score >= MISSED_SIGMAS:
        return f"up to {score:.1f} sigma, the model misses some response"
    meaning = "yet the model misses some response" if is_diagnosed else "no sign of missed dynamics"
    return f"up to {score:.1f} sigma, {meaning}"


def summarize(estimator_name: str, fitted: Fitted, warnings: tuple[str, ...]) -> Summary:
    """A fit in sections: each input's model, any controller, the fit, and the residuals."""
    estimates, inputs, quality = fitted.estimates, fitted.input_names, fitted.quality
    sections = [
        (f"From {name} to {quality.output_name}", input_lines(fitted, k) + feed_lines(fitted, k))
        for k, name in enumerate(inputs)
    ]
    if control := fitted.operation.control:
        lines = _control_lines(control, _unit_suffix(fitted))
        sections.append((f"Controller on {inputs[control.input]}", lines))
    fit = [
        *_score_lines(quality),
        ("rows", f"{quality.n_rows} in {quality.n_segments} segment(s)"),
        ("start", _STARTS[quality.start]),
        *_load_lines(fitted),
    ]
    if estimates.names[-1] in ("intercept", "drift"):
        fit.append((estimates.names[-1], with_error(*estimates.parameter(-1))))
    fit.append(("verdict", worst(fitted.diagnostics)))
    sections += [("Fit", fit), ("Residuals", _residual_lines(fitted))]
    title = f"{estimator_name} (+/- is one standard error)"
    return Summary(title, tuple((heading, tuple(rows)) for heading, rows in sections), (), warnings)
