"""The keys of the saved format, which never change, for each class that is stored.

A field is stored under its own name, unless it stands here as ``key=field``. So to rename a
field, give its old name as the key. To add one, give it a default and add its name.
"""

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


def stored_keys(cls: type) -> dict[str, str]:
    """The key of each field that the schema lists, by the field's name."""
    entries = [entry.split("=") for entry in SCHEMA.get(cls.__name__, "").split()]
    return {entry[-1]: entry[0] for entry in entries}
