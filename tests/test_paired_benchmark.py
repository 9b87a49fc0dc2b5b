"""The paired benchmark, and the independent fit that it compares measured records with."""

import numpy as np
import pytest
from scipy.signal import lsim

from benchmarks.measured import checks, records
from benchmarks.measured.reference import fit_two_lags
from benchmarks.paired import __main__ as paired
from benchmarks.paired import comparison, families, side

SIMULATED = sorted(set(families.FAMILIES) - set(families.MEASURED))


def pulse():
    t = np.arange(400.0)
    u = 5 + 1.0 * ((t >= 20) & (t < 220))
    lagged = lsim(([3], np.convolve([40, 1], [10, 1])), u - 5, t, interp=False)[1]
    return records.Test(np.column_stack([t, u]), 7 + np.interp(t - 12, t, lagged), {})


def test_the_reference_recovers_two_lags_and_a_delay():
    found = fit_two_lags(pulse())
    assert found.gains[0] == pytest.approx(3, rel=1e-3)
    assert sorted(found.lags[0]) == pytest.approx([10, 40], rel=0.01)
    assert found.delays[0] == pytest.approx(12, abs=0.6)


@pytest.mark.parametrize("change", checks.CHANGES)
def test_each_change_alters_a_copy_of_the_record(change):
    test = pulse()
    other, later = checks.changed(test, change, seed=0)
    assert not np.array_equal(other.y, test.y) and np.array_equal(test.y, pulse().y)
    assert (later > 0) == (change == "shift")


def test_a_response_that_a_trend_has_taken_half_of_is_not_alike():
    response = pulse().y - 7
    assert checks.distance(0.5 * response, response) == pytest.approx(0.5)


@pytest.mark.parametrize(("gained", "lost", "is_losing"), [(0, 4, 0), (0, 5, 1), (3, 7, 0)])
def test_only_losses_beyond_chance_fail(gained, lost, is_losing, capsys):
    passed, missed = ({"success": each, "seconds": 1.0, "error": None} for each in (True, False))
    sides = [(missed, passed)] * gained + [(passed, missed)] * lost + [(passed, passed)] * 9
    pairs = [comparison.Pair("loops", {}, *each) for each in sides]
    assert comparison.print_families(pairs) == ["loops"] * is_losing
    assert f"| {9 + lost} | {9 + gained} | {gained} | {lost} |" in capsys.readouterr().out


def test_a_full_run_holds_the_quick_one_and_another_seed_shares_nothing():
    quick, full, other = (
        {str(case) for case in families.cases(SIMULATED, seed, is_quick)}
        for seed, is_quick in [(0, True), (0, False), (1, False)]
    )
    assert quick < full and not full & other


@pytest.mark.parametrize("name", SIMULATED)
def test_each_family_measures_its_first_case(name):
    result = families.measure(**families.cases([name], seed=0, quick=True)[0])
    assert result["success"] in (True, False)


@pytest.mark.skipif(not (side.ROOT / ".git").exists(), reason="This is no git checkout.")
def test_the_command_compares_with_a_commit_and_keeps_its_results(tmp_path, capsys):
    arguments = ["--quick", "--families", "conveyors", "--jobs", "1", "--keep", str(tmp_path)]
    assert paired.main(arguments) == 0
    assert "| conveyors | 12 | 12 | 12 | 0 | 0 |" in capsys.readouterr().out
    (kept,) = tmp_path.iterdir()
    assert kept.stem == side.git("rev-parse", "HEAD").decode().strip()
