"""The benchmarks run, resume, and draw the records that they describe."""

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.optimize import curve_fit
from scipy.signal import tf2ss

from benchmarks import (
    paper,
    paper_tables,
    random_plants,
    records,
    report,
    rivals,
    runner,
    running_plants,
    signals,
    situations,
    tracking,
)
from benchmarks.cramer_rao import delay_bounds
from benchmarks.defaults import __main__ as defaults
from benchmarks.loops import __main__ as loops
from benchmarks.loops import valves
from benchmarks.plants import CLOCKS, TIERS, random_case
from benchmarks.speed import __main__ as speed
from benchmarks.trust import __main__ as trust
from sktd import DelayedTransferFunction


def read_tables(text):
    """Return each Markdown table as a list of dicts, by title."""
    tables = {}
    for section in text.split("### ")[1:]:
        title, *lines = filter(None, section.splitlines())
        header, _, *body = (line[2:-2].split(" | ") for line in lines)
        tables[title] = [dict(zip(header, cells, strict=True)) for cells in body]
    return tables


def numbers(table, name):
    return np.array([float(line[name].replace(",", "").rstrip("%")) for line in table])


def stepped(model, t, u):
    """Simulate a held input from rest at u[0], by one matrix exponential between events."""
    unit = np.median(np.diff(t))
    powers = unit ** np.arange(len(model.den))
    A, B, C, _ = tf2ss(model.num * powers[-len(model.num) :], model.den * powers)
    system = np.block([[A, B], [np.zeros(len(A) + 1)]])
    changes = np.diff(u, prepend=u[0])
    events, jumps = np.append(t, t[changes != 0] + model.delay), changes[changes != 0]
    order = np.argsort(events, kind="stable")
    transitions = expm(np.diff(events[order], prepend=t[0])[:, None, None] / unit * system)
    state, y = np.zeros(len(system)), np.empty(len(t))
    for event, transition in zip(order, transitions):
        state = transition @ state
        if event < len(t):
            y[event] = C[0] @ state[:-1]
        else:
            state[-1] += jumps[event - len(t)]
    return y


@pytest.fixture
def quick(capsys):
    """Run a benchmark in quick mode and return its tables; no fit may raise."""

    def run(benchmark, *arguments):
        benchmark.main(["--quick", "--jobs", "1", *arguments])
        output = capsys.readouterr().out
        assert "Fits that raised" not in output, output
        return list(read_tables(output).values())

    return run


class Squares:
    """A benchmark that can be made to raise on seed 2. With a negative scale it misses seed 1."""

    exception = None

    def measure(self, seed, scale):
        if seed == 2 and self.exception:
            raise self.exception
        return {"value": np.float64(scale * seed**2), "success": np.bool_(scale > 0 or seed != 1)}

    def run(self, *arguments, scale=1):
        options = runner.make_parser("").parse_args(["--jobs", "1", *arguments])
        cases = runner.grid(seed=runner.record_seeds(options, 4), scale=[scale])
        return runner.run("squares", self.measure, cases, options)


@pytest.fixture
def squares():
    return Squares()


def test_parallel_and_serial_runs_agree():
    cases = runner.grid(seed=[0, 1], tier=["slow"], method=["arx-scan"])
    serial, parallel = (
        [row["delay"] for row in runner.measure_all("", random_plants.measure, cases, jobs)]
        for jobs in (1, 2)
    )
    assert len(set(serial)) == 2 and parallel == pytest.approx(serial)


def test_seeds_and_settings_are_never_mixed(squares):
    squares.run()
    assert [row["value"] for row in squares.run(scale=2)] == [0, 2, 8, 18]
    assert min(row["seed"] for row in squares.run("--seed", "1")) == runner.RECORDS_PER_SEED


def test_misses_are_listed_as_calls(squares, capsys):
    squares.exception = ValueError("no luck")
    squares.run("--misses", scale=-1)
    (table,) = read_tables(capsys.readouterr().out).values()
    assert table == [
        {"Call": "`measure(seed=1, scale=-1)`", "Result": "value=-1"},
        {"Call": "`measure(seed=2, scale=-1)`", "Result": "ValueError: no luck"},
    ]


def test_a_case_that_raises_is_a_reported_miss(squares, capsys):
    squares.exception = ValueError("no | luck")
    rows = squares.run()
    report.print_errors(rows)
    assert report.rate(rows) == "75.0%"
    assert r"| ValueError: no \| luck | 1 | seed=2, scale=1 |" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("tier", "n_poles", "max_zeros", "speeds", "damping", "min_snr_db", "share", "n_inputs"),
    [
        ("ordinary", {1, 2, 3, 4}, 2, (0.03, 0.3), 0.08, 5, 0.2, 4),
        ("hard", {3, 4, 5, 6}, 3, (0.015, 1), 0.02, 0, 0.35, 4),
        ("slow", {1, 2}, 0, (1 / 20_000, 1 / 100), 1, 5, 0.2, 2),
        ("slow-long", {1, 2}, 0, (1 / 20_000, 1 / 100), 1, 5, 0.2, 2),
    ],
)
def test_tiers_reach_their_limits_and_keep_within_them(
    tier, n_poles, max_zeros, speeds, damping, min_snr_db, share, n_inputs
):
    cases = [random_case(tier, seed) for seed in range(100)]
    poles = np.concatenate([case.model.poles * case.time_unit for case in cases])
    shares = [case.model.delay / case.X[-1, 0] for case in cases]
    assert {case.n_poles for case in cases} == n_poles
    assert {case.n_zeros for case in cases} == set(range(max_zeros + 1))
    assert {case.clock_kind for case in cases} == set(CLOCKS)
    assert len({case.input_kind for case in cases}) == n_inputs
    assert {np.sign(case.model.gain) for case in cases} == {-1, 1}
    assert 0.999 < np.abs(poles).min() / speeds[0] < 1.3
    assert 0.7 < np.abs(poles).max() / speeds[1] < 1.001
    assert 0.999 < np.min(-poles.real / np.abs(poles)) / damping < 1.3
    assert 0.9 * share < max(shares) <= share
    for case in cases:
        t, u = case.X.T
        noise_variance = np.var(case.y - case.noise_free)
        assert len(t) in (1500, 3000) or (tier == "slow-long" and len(t) <= 20_000)
        assert min_snr_db <= case.snr_db <= 30
        assert noise_variance == pytest.approx(case.noise_variance, rel=0.15)
        assert 10 * np.log10(case.noise_free.var() / noise_variance) == pytest.approx(
            case.snr_db, abs=0.7
        )
        assert (
            case.model.delay < case.max_delay < 0.7 * t[-1] - t[np.argmax(u != u[0])] + 0.01 * t[-1]
        )


@pytest.mark.parametrize("tier", TIERS)
def test_random_records_agree_with_an_independent_simulation(tier):
    for seed in range(3):
        case = random_case(tier, seed)
        offset = case.noise_free[:3000] - stepped(case.model, *case.X[:3000].T)
        assert np.ptp(offset) < 1e-6 * np.ptp(case.noise_free)


@pytest.mark.parametrize(
    "name",
    ["missing-output", "early-step", "large-offsets", "unrelated-clocks", *records.SEVERAL_INPUTS],
)
def test_situations_agree_with_an_independent_simulation(name):
    record = records.rebuild(0, name)
    t, *inputs = record.X.T
    held = [signals.staircase(t, t[~np.isnan(u)], u[~np.isnan(u)]) for u in inputs]
    response = sum(stepped(model, t, u) for model, u in zip(record.models, held, strict=True))
    assert np.ptp(record.noise_free - response) < 1e-6 * np.ptp(response)
    assert np.nanstd(record.y - record.noise_free) == pytest.approx(record.noise_std, rel=0.15)


def test_each_short_run_starts_at_rest():
    record = situations.short_runs(0)
    for run in range(5):
        rows = record.X[:, 2] == run
        response = stepped(*record.models, *record.X[rows, :2].T)
        assert np.ptp(record.noise_free[rows] - response) < 1e-8 < np.ptp(response)


def test_a_record_cut_from_a_run_starts_in_motion():
    record = situations.mid_run(0)
    transient = record.noise_free - stepped(*record.models, *record.X.T)
    assert np.ptp(transient[:100]) > 5 * record.noise_std
    assert np.ptp(transient[-100:]) < 1e-8


def test_the_tank_is_balanced_by_an_inflow_of_40():
    record = situations.integrating_tank(0)
    t, u = record.X.T
    drift = record.noise_free - stepped(*record.models, t, u)
    assert np.diff(drift) / np.diff(t) == pytest.approx(0.5 * (u[0] - 40))


@pytest.mark.parametrize("kind", ["spikes", "zeros"])
def test_outliers_replace_2_percent_of_the_output(kind):
    clean, spoilt = situations.with_outliers(0, "clean"), situations.with_outliers(0, kind)
    errors = np.abs(spoilt.y - clean.y)
    assert np.mean(errors > 0) == pytest.approx(0.02)
    assert errors[errors > 0].min() >= 5 * clean.y.std()


def test_a_third_of_the_zeros_are_in_the_right_half_plane():
    zeros = np.concatenate([random_case("hard", seed).model.zeros for seed in range(150)])
    assert np.mean(zeros.real > 0) == pytest.approx(1 / 3, abs=0.1)


def test_coloured_noise_has_the_stated_correlation_on_an_irregular_clock():
    rng = np.random.default_rng(0)
    t = signals.clock(rng, "irregular", 200_000)
    noise = signals.ar1_noise(rng, t, 0.9)
    assert noise.var() == pytest.approx(1, abs=0.04)
    for step in (0.3, 1.7):
        (rows,) = np.nonzero(np.abs(np.diff(t) - step) < 0.1)
        assert np.corrcoef(noise[rows], noise[rows + 1])[0, 1] == pytest.approx(0.9**step, abs=0.01)


def test_the_bound_agrees_with_the_covariance_of_curve_fit():
    record = situations.plain(0, clock="irregular")
    t, u = record.X.T

    def output(_, b, a1, a0, delay, intercept):
        return intercept + DelayedTransferFunction([b], [1, a1, a0], delay).simulate(t, u)

    truth = [8, 2.8, 4, record.delays[0], 0]
    sigma = np.full(len(t), record.noise_std)
    _, covariance = curve_fit(output, t, record.noise_free, truth, sigma, absolute_sigma=True)
    bounds = delay_bounds(record.models, record.X, record.noise_std)
    assert bounds == pytest.approx([np.sqrt(covariance[3, 3])], rel=1e-3)


@pytest.mark.parametrize("coefficient", situations.NOISES.values())
def test_the_bound_agrees_with_exact_sensitivities_and_a_dense_covariance(coefficient):
    record = situations.plain(0, clock="irregular", excitation="two inputs")
    t, *inputs = record.X[:500].T
    slopes, delay_columns = [], []
    for model, u in zip(record.models, inputs):
        num, den = model.num, model.den
        filters = [([1.0], den)]
        filters += [
            (np.append(num, np.zeros(k)), np.convolve(den, den)) for k in range(len(den) - 1)
        ]
        slopes += [DelayedTransferFunction(*f, model.delay).simulate(t, u) for f in filters]
        changes = np.diff(u, prepend=u[0])
        lags = t[:, None] - model.delay - t[changes != 0]
        residues = np.polyval(num, model.poles) / np.polyval(np.polyder(den), model.poles)
        impulses = (lags > 0) * (np.exp(lags.clip(0)[..., None] * model.poles) @ residues).real
        delay_columns.append(len(slopes))
        slopes.append(impulses @ changes[changes != 0])
    slopes = np.column_stack([*slopes, np.ones(len(t))])
    correlation = coefficient ** (np.abs(t[:, None] - t) / np.diff(t).mean())
    variances = np.diag(np.linalg.inv(slopes.T @ np.linalg.solve(correlation, slopes)))
    bounds = delay_bounds(record.models, record.X[:500], 0.3, ar_coefficient=coefficient)
    assert bounds == pytest.approx(0.3 * np.sqrt(variances[delay_columns]), rel=1e-4)


def test_the_closed_loop_obeys_a_pi_law_on_the_measured_output():
    record = situations.closed_loop(0)
    u, y = record.X[:, 1], record.y
    integral = 0.25 * situations.STEP / (record.delays[0] + 0.7)
    changes_of_set_point = np.diff(np.diff(u) + 0.15 * np.diff(y) + integral * y[1:])
    assert np.sum(np.abs(changes_of_set_point) > 1e-6) == 2 * 6
    assert np.abs(y).max() < 3


@pytest.mark.parametrize("name", rivals.RIVALS)
def test_rivals_solve_an_easy_case(name):
    record = situations.plain(0, clock="irregular")
    fit = rivals.RIVALS[name](record.X, record.y, 2, 0, max_delay=2.1 * record.delays[0])
    assert fit.delay == pytest.approx(record.delays[0], abs=0.03)
    assert np.sum((record.y - fit.prediction) ** 2) < np.sum((record.y - record.noise_free) ** 2)


def test_the_batched_arx_scan_agrees_with_one_regression_for_each_lag():
    u, y = np.random.default_rng(0).standard_normal((2, 60))
    past_y = [np.pad(y, (k, 0), mode="edge")[:60] for k in (1, 2)]
    expected = []
    for lag in range(10):
        past_u = [np.pad(u, (lag + k, 0))[:60] for k in (0, 1, 2)]
        expected.extend(np.linalg.lstsq(np.column_stack([*past_y, *past_u, np.ones(60)]), y)[1])
    assert rivals.arx_costs(u, y, order=2, n_lags=10) == pytest.approx(expected)


@pytest.mark.parametrize("case", paper.CASES.values())
def test_the_paper_models_are_those_behind_the_records(case):
    X, y = case.make(sampling="irregular", snr_db=None, held_input=True, random_state=0)
    assert case.model.simulate(*X.T, initial_input=0.0) == pytest.approx(y, abs=1e-8)


def test_quick_random_plants(quick):
    (rates, *_) = quick(random_plants, "--tiers", "ordinary", "--only", "1")
    assert [line["Method"] for line in rates] == [*random_plants.SETTINGS, *rivals.RIVALS]
    assert rates[0]["ordinary"] == "100.0% of 1"


def test_rivals_get_only_the_first_records(quick):
    arguments = ["--methods", "sktd", "arx-scan", "--records", "2", "--rival-records", "1"]
    (rates, *_) = quick(random_plants, "--tiers", "slow", *arguments)
    assert [line["slow"].split()[-1] for line in rates] == ["2", "1"]


def test_quick_paper_tables(quick):
    algorithm_ii, _, with_hops = quick(paper_tables)
    published = [line["U[0,9] s"].split()[1] for line in algorithm_ii]
    assert published == ["(97)", "(41)", "(46)", "(21)"]
    assert [line["U[0,9] s"] for line in with_hops] == ["100 (100)"] * 4
    assert list(numbers(with_hops, "no start")) == [100] * 4


def test_quick_running_plants(quick):
    usable, _ = quick(running_plants, "--methods", "sktd")
    assert [line["sktd"] for line in usable] == ["100.0% of 1"] * 4


def test_the_tracked_plants_are_simulated_as_they_say():
    t = signals.clock(np.random.default_rng(0), "regular", 200)
    u = signals.staircase(t, [10, 70], [1, -2])
    exact = DelayedTransferFunction([1], np.convolve([9, 1], [4, 1]), 7.3).simulate(t, u)
    assert np.abs(tracking.response(t, u, [9, 4], np.full(200, 7.3)) - exact).max() < 1e-3


def test_quick_defaults(quick):
    (faults,) = quick(defaults, "--parts", "faults")
    assert numbers(faults[-2:], "Right").min() >= 75


def test_quick_trust(quick):
    coverage, warned = quick(trust)
    assert len(coverage) == 6 and np.mean(numbers(coverage[:4], "Delay")) >= 50
    assert list(numbers(warned, "Warned")) == [0] * 4


def test_quick_speed(quick):
    untold, ordinary, predict, rows, sizes, uses = quick(speed)
    assert [line["Job"] for line in uses] == ["fit", "predict", "score"]
    assert numbers(untold, "Mean ratio")[0] > 1
    assert numbers(sizes, "Mean ratio")[0] > 1
    assert [line["Record"] for line in ordinary] == ["cut", "loop"]
    assert [line["Found"] for line in rows] == ["100%"] * 2
    assert numbers(predict, "lsim / irregular")[0] > 0
    short, long = numbers(rows, "Pickle (bytes)")
    assert long < 1.5 * short


def test_quick_loops(quick):
    controller, tight, valves, automatic = quick(loops)
    assert list(numbers(controller, "Right controller")) == [100] * 3
    assert [len(table) for table in (tight, valves, automatic)] == [2, 5, 2]
    assert min(numbers(automatic, "Right")) == 100


@pytest.mark.filterwarnings("ignore::sktd.IdentificationWarning")
@pytest.mark.parametrize(("seed", "test"), [(3, "rippled"), (7, "noisy"), (65, "imitators")])
def test_a_level_under_a_ripple_or_noise_shows_its_valve_and_a_square_load_none(seed, test):
    assert valves.measure(seed, test)["success"]
