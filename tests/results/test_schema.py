"""The saved format's keys stand apart from the names in the code."""

from dataclasses import dataclass, field, fields, is_dataclass
from typing import get_args, get_type_hints

from sktd import DelayedTransferFunction
from sktd._cli.saved_fit import LogNote
from sktd._results import plain
from sktd._results.saved import SavedFit

# The keys of each stored class. A new field adds one, and none may change or go.
SCHEMA = {
    "SavedFit": "estimator parameters n_features feature_names fit log",
    "LogNote": "time dt tag value clocks input output record quality missing timezone time_unit "
    "signals words",
    "Fitted": "time_column record_column input_names time_name predictor estimates quality "
    "noise_coefs search diagnostics other_columns disturbance operation wraps",
    "Wraps": "output inputs",
    "Operation": "step duration noise spread input_ranges flow_range control moves",
    "Control": "pid input r2 scan manual limited gap feedforward replay",
    "Replay": "times errors stds chi_squared",
    "PID": "gain integral_time derivative_time filter_time setpoint_weight derivative_weight "
    "measurement_filter",
    "Predictor": "plant initial_inputs max_gap gap_is_automatic memories",
    "Plant": "models holds intercept drift actuators flow_scales reference_flow",
    "Limits": "low high low_std high_std",
    "Backlash": "width width_std",
    "Curve": "inputs outputs outputs_std",
    "RateLimit": "rate rate_std",
    "Stiction": "band jump band_std jump_std",
    "Memory": "origin end n_rows landmarks fingerprint start tails",
    "Start": "levels offset transients slope positions",
    "Tail": "t u state position flow",
    "FlowClock": "t rates start",
    "Estimates": "names values covariance undetermined degrees_of_freedom parts linearised",
    "Part": "num den delay integrator bounds status evidence gains time_constants real_poles "
    "rivals",
    "Quality": "output_name time_unit n_rows n_segments start rmse fit_percent lag_one whiteness "
    "input_scores disturbance step_rmse instrumental",
    "SearchReport": "bandwidth cutoffs path orders n_iter converged structures",
    "StructureTrial": "step input n_poles n_zeros integrator actuator start disturbance jumps "
    "n_cycles delay n_rows criterion taken",
    "PathStep": "input delay filter j0",
    "OrderTrial": "input n_poles n_zeros delay fit_percent criterion",
    "Diagnostic": "code message severity input times remedy",
    "Disturbance": "kind step rates drives priors cycles",
    "Cycle": "omega rate amplitude n_free",
}


def field_names(kind):
    return [each.name for each in fields(kind)] if is_dataclass(kind) else kind._fields


def stored_classes(kind):
    is_record = is_dataclass(kind) or hasattr(kind, "_fields")
    if is_record and kind is not DelayedTransferFunction:
        yield kind
        within = [get_type_hints(kind)[name] for name in field_names(kind)]
    else:
        within = get_args(kind)
    for each in within:
        yield from stored_classes(each)


def test_the_schema_lists_every_stored_field_and_no_other():
    classes = {*stored_classes(SavedFit), *stored_classes(LogNote)}
    assert {cls.__name__ for cls in classes} == set(SCHEMA)
    for cls in classes:
        assert set(plain._fields(cls)) == set(SCHEMA[cls.__name__].split()), cls


def test_a_renamed_field_keeps_its_key():
    @dataclass
    class Renamed:
        wald: float = field(metadata={"key": "evidence"})

    assert plain.to_plain(Renamed(2.0)) == {"evidence": 2.0}
    assert plain.from_plain(Renamed, {"evidence": 2.0}, "fit") == Renamed(2.0)
    from_an_old_pickle = Renamed.__new__(Renamed)
    vars(from_an_old_pickle).update(evidence=2.0)
    assert plain.to_plain(from_an_old_pickle) == {"evidence": 2.0}
