"""The parameters that the two estimators share, and the shared parts of their docstrings."""

import inspect
from dataclasses import KW_ONLY, dataclass
from typing import Literal, TypeVar

from sktd._typing import Duration, Order, PerInput

_Class = TypeVar("_Class", bound=type)


@dataclass(eq=False, repr=False)
class SharedParameters:
    """The constructor: it stores each argument unchecked, as scikit-learn requires.

    An estimator adds its algorithm's parameters as fields. Its `repr` is scikit-learn's, and it
    compares and hashes by identity.
    """

    n_poles: PerInput[Order] = "auto"
    n_zeros: PerInput[Order | None] = None
    _: KW_ONLY
    min_delay: PerInput[Duration] = 0
    max_delay: PerInput[Duration | None] = None
    initial_delay: PerInput[Duration | None] = None
    bandwidth: float | None = None
    svf_cutoff: float | None = None
    filter_order: int = 10
    max_iter: int = 100
    tol: float = 1e-3
    min_delay_step: Duration | None = None
    max_delay_step: Duration | None = None
    time_column: int | str = 0
    record_column: int | str | None = None
    max_gap: Duration | Literal["auto"] = "auto"
    hold: PerInput[str] = "auto"
    fit_intercept: bool = True
    initial_input: PerInput[float | None] = None
    initial_state: str = "auto"
    integrator: PerInput[bool | Literal["auto"] | None] = None
    disturbance: str = "auto"
    setpoint_column: int | str | None = None
    mode_column: int | str | None = None
    unstable: PerInput[bool | Literal["auto"] | None] = None
    real_poles: PerInput[bool] = False
    min_gain: PerInput[float | None] = None
    max_gain: PerInput[float | None] = None
    min_time_constant: PerInput[Duration | None] = None
    max_time_constant: PerInput[Duration | None] = None
    actuator: PerInput[str | None] = "auto"
    flow_column: int | str | None = None
    flow_scales: PerInput[str | None] = "delay"
    noise_order: int = 0
    loss: str = "squared"
    mend: bool = True
    diagnose: bool = True
    verbose: int = 0


_SHARED = {
    "leading_parameters": """\
n_poles : int or "auto", default="auto"
    The degree of the denominator, up to 10. 0 is a pure gain and delay. "auto" takes the simplest
    form that is adequate, with up to 6. Whatever describes one input, as this does, takes one
    value, a list, or a dict by name.
n_zeros : int or "auto", optional
    The degree of the numerator, at most the denominator's; "auto" tries up to 3. The default is
    "auto" if `n_poles` is, and otherwise 0.
min_delay : float or timedelta, default=0
    The least delay. Times are in the unit of the time column, which is seconds for datetimes,
    and a timedelta counts in seconds. Frequencies are in radians per that unit.
max_delay : float or timedelta, optional
    The greatest delay, by default 80% of the longest segment. Equal bounds fix the delay.
initial_delay : float or timedelta, optional
    Start here, with no scan. By default the whole range is scanned for a start.""",
    "trailing_parameters": """\
bandwidth : float, optional
    The plant's bandwidth, which places the filters. By default it is estimated.
svf_cutoff : float, optional
    Of the state-variable filter that starts SRIVC. By default SRIVC starts from the scan's model
    or, without a scan, from a filter at the bandwidth.
filter_order : int, default=10
    Of the Butterworth filters, up to 30.
max_iter : int, default=100
    The most iterations of each stage.
tol : float, default=1e-3
    The search stops when its cost falls by less than this share. The last refinement stops when
    less than ``tol**2 / 10`` noise variances are left to gain.
min_delay_step : float or timedelta, optional
    A path ends at a shorter step than this. The default is 0.02 radians at its filter's cut-off.
max_delay_step : float or timedelta, optional
    The longest Gauss-Newton step on a path. By default there is no limit.
time_column : int or str, default=0
    The position or name of the time column, or "index" for a pandas index.
record_column : int or str, optional
    The position or name of a column that labels separate experiments.
max_gap : float, timedelta or "auto", default="auto"
    A longer pause starts a new segment. "auto" is 20 typical steps; ``inf`` holds the input across
    any pause.
hold : {"auto", "zoh", "foh"}, default="auto"
    The input between samples: constant, or a straight line. "auto" takes "foh" for a smooth signal
    that no controller drives, and the delay's interval then allows for the other choice.
fit_intercept : bool, default=True
    Whether the output has an offset.
initial_input : float, optional
    The input before each record begins. The default is its first value.
initial_state : {"auto", "rest", "estimate"}, default="auto"
    "rest": each segment starts steady. "estimate": its state is unknown, and so is the input
    before it if the data say so. "auto": at rest unless the data say otherwise.
integrator : bool or "auto", optional
    Add one more pole, fixed at 0. The input that balances it is estimated. "auto" adds it unless
    the output is seen to settle. That is the default if `n_poles` is "auto", unless a bound on the
    gain's size, `max_time_constant` or ``flow_scales="all"`` says that it settles.
disturbance : {"auto", "none", "offset", "trend", "drift"}, default="auto"
    What moves the output besides the inputs. "none": one intercept. "offset": a level for each
    record, and again after each pause. "trend": also a slope. "drift": an unmeasured load that
    wanders, steps or cycles. "auto": the simplest that the data allow.
setpoint_column : int or str, optional
    The position or name of the loop's set-point. It is no input: it tells the plant from its
    controller, and `predict` ignores it.
mode_column : int or str, optional
    The position or name of a column that is true, or a word such as AUTO or CAS, where the
    controller drives the input. If the input moves only where it is 0, that is taken for
    automatic. By default the spans in manual are found in the signals.
unstable : bool or "auto", optional
    Allow poles in the right half-plane. "auto" allows them if the log clearly needs one. That is
    the default if `n_poles` is "auto", unless the gain is bounded or the plant is said to settle.
real_poles : bool, default=False
    Allow no oscillating pairs.
min_gain : float, optional
    The least static gain; with an integrator, the least slope for a unit input. 0 fixes the sign.
max_gain : float, optional
    The greatest. Equal bounds fix the gain.
min_time_constant : float or timedelta, optional
    The least of ``abs(model_.time_constants)``, for every pole but an integrator's.
max_time_constant : float or timedelta, optional
    The greatest. Equal bounds fix every pole at that value.
actuator : {"auto", "limits", "backlash", "curve", "rate", "stiction", None}, default="auto"
    What stands between the logged input and the plant: stops, play, a static curve that never
    falls, a top speed, or a valve that sticks and slips. It is estimated with the plant. "auto"
    takes the kind that fits clearly best, if that matters. None asks for a linear model.
flow_column : int or str, optional
    The position or name of a measured flow or speed. It is no input: each delay is then the time
    in which a volume passes, and that volume is estimated. Delays and their bounds refer to
    `reference_flow_`.
flow_scales : {"delay", "all", None}, default="delay"
    What follows the flow: the delay, the time constants too, or nothing of that input.
noise_order : int, default=0
    The order of an autoregressive noise model, up to 20. Above 1 it needs a regular clock.
loss : {"squared", "huber"}, default="squared"
    "huber" discounts spikes and dropouts in the output.
mend : bool, default=True
    Leave out or repair rows that are plainly a logger's or a sensor's fault, each with a note in
    `diagnostics_`, and fit only the later rows of a plant that has changed. With False, such a
    fault stays in the rows, and is a doubt. X and y are never changed.
diagnose : bool, default=True
    Whether to fit alternative models for the sake of warnings. False saves that time, as in the
    folds of a search, but faults that only such a model shows then go unnamed.
verbose : int, default=0
    If not 0, report progress on standard error.""",
    "attributes": """\
models_ : list of DelayedTransferFunction
    One for each input.
delays_ : ndarray of shape (n_inputs,)
    Their delays.
model_, delay_, delay_std_, num_, den_
    With one input: its model, delay, the delay's standard error, and the coefficients in
    descending powers with a monic denominator.
intercept_ : float
    The output's offset, which is its mean under a disturbance. With an integrator,
    it is that of the first training segment.
drift_ : float
    With an integrator, the output's slope while the inputs are 0; otherwise 0. The input that
    balances one integrator is ``-drift_ * den_[-2] / num_[-1]``.
n_poles_, n_zeros_ : ndarray of shape (n_inputs,)
    The orders used, not counting an integrator.
integrator_ : ndarray of shape (n_inputs,)
    Whether each input's model has one.
hold_ : tuple of str
    For each input, "zoh" or "foh".
covariance_ : ndarray of shape (n_parameters, n_parameters)
    A fixed value has a variance of 0, and an undetermined parameter an infinite one.
parameter_names_ : list of str
    The names of the rows of `covariance_`.
delay_status_ : tuple of str
    For each input: "estimated", "fixed", "at bound" or "undetermined".
gain_status_ : tuple of str
    The same for the gain.
actuators_ : list of Limits, Backlash, Curve, RateLimit, Stiction or None
    For each input, the estimate of its `actuator`.
controller_ : PID or None
    The controller that the log shows, with its latest settings. It is None for an open loop and
    for an on-off controller.
controller_input_ : str or None
    The name of the input that it drives.
controller_r2_ : float or None
    The share of that input's moves that it explains.
volumes_ : ndarray of shape (n_inputs,)
    With `flow_column`, each input's volume in the flow's unit times the time's.
reference_flow_ : float
    With `flow_column`, the mean flow while it ran. `models_at` gives the models at another.
initial_state_ : {"rest", "estimate"}
    How the training segments were taken to start.
disturbance_ : {"none", "offset", "trend", "drift"}
    What was taken to move the output besides the inputs.
noise_coefs_ : ndarray of shape (noise_order,)
    The noise model ``e[k] = noise_coefs_[0] * e[k-1] + ...``; on an irregular clock, the noise's
    correlation over the median step.
order_table_ : record array
    With "auto" orders, each candidate's `input`, `n_poles`, `n_zeros`, `delay`, `fit_percent` and
    `criterion` (lower is better). ``pandas.DataFrame(order_table_)`` shows it.
selection_table_ : record array
    Each structure that was weighed, in order: the `step` that proposed it, the `input` that it
    concerns with its `n_poles`, `n_zeros`, `integrator`, `actuator` and `delay`, the `start`, the
    `disturbance` with its `jumps` and `n_cycles`, the `criterion` on `n_rows` rows, and whether
    it was `taken`. The last that was taken is the fit's.
bandwidth_ : float
    The bandwidth that placed the filters.
n_iter_ : int
    The iterations of the longest stage.
converged_ : bool
    Whether the fit ended before `max_iter`.
warnings_ : tuple of str
    The messages of the fit's `IdentificationWarning`s.
warning_codes_ : tuple of str
    Their codes, such as "feedback", which stay the same from one release to the next.
diagnostics_ : tuple of Diagnostic
    The same as data, with each one's severity, input, times and remedy.
verdict_ : {"sound", "doubtful", "unusable"}
    The worst severity, or "sound" if there are only notes.
n_features_in_ : int
    The number of columns of X.
feature_names_in_ : ndarray
    Their names, if they are all strings.""",
    "reference": """\
.. [1] H. Ha, J. S. Welsh and M. Alamir, "Useful redundancy in parameter and time delay
   estimation for continuous-time models".""",
}


def with_shared_docs(cls: _Class) -> _Class:
    """Fill the placeholders in a class's docstring."""
    if cls.__doc__:
        cls.__doc__ = inspect.cleandoc(cls.__doc__).format(**_SHARED)
    return cls
