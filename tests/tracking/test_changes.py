"""The rule for changes, on made-up estimates whose errors overlap as windows' do."""

import numpy as np
import pytest

from sktd._tracking.changes import Series, _partition, find_changes


def series(truth, seed=0, overlap=2, scatter=1.0):
    """Unit errors. Each window averages `overlap` independent pieces of the log."""
    pieces = np.random.default_rng(seed).normal(size=len(truth) + overlap - 1)
    noise = np.convolve(pieces, np.ones(overlap), "valid") / np.sqrt(overlap)
    values = (truth + scatter * noise)[:, None]
    return Series(np.arange(len(truth)) / overlap, values, np.ones_like(values), 1.0, overlap)


def kinds(*args, **options):
    return [change.kind for change in find_changes(series(*args, **options))]


@pytest.mark.parametrize(("overlap", "scatter"), [(1, 1), (2, 1), (8, 1), (2, 30)])
def test_noise_is_no_change_however_it_overlaps_or_exceeds_its_errors(overlap, scatter):
    truth = np.zeros(12 * overlap)
    assert not any(kinds(truth, seed, overlap, scatter) for seed in range(15))


@pytest.mark.parametrize("size", [8, -1e3, 1e6])
def test_a_jump_is_one_change_whatever_the_windows_across_it_say(size):
    truth = np.repeat([0.0, 3.0, -2.0, 0.4, 1.0], [20, 1, 1, 1, 20]) * size
    (change,) = find_changes(series(truth, overlap=4))
    assert change.kind == "jump" and change.first <= 22 and change.last >= 20
    assert change.after - change.before == pytest.approx(size, abs=2)


def test_a_change_counts_once_it_fills_two_separate_windows():
    assert kinds(np.repeat([0.0, 50.0], [20, 4]), overlap=4) == []
    assert kinds(np.repeat([0.0, 50.0], [20, 5]), overlap=4) == ["jump"]
    assert kinds(np.repeat([0.0, 50.0, 0.0], [20, 4, 20]), overlap=4) == []
    assert kinds(np.repeat([0.0, 50.0, 0.0], [20, 8, 20]), overlap=4) == ["jump", "jump"]


def test_a_drift_is_one_change_even_if_it_curves_and_a_jump_within_it_is_another():
    k = np.arange(60.0)
    assert kinds(k) == kinds(k**2) == kinds(np.clip(5 * k, 100, 200)) == ["drift"]
    assert kinds(k + 100 * (k >= 30)) == ["drift", "jump", "drift"]


def test_a_drift_is_found_although_it_scatters_far_beyond_its_errors():
    assert all(kinds(40.0 * np.arange(15), seed, scatter=10) == ["drift"] for seed in range(10))


def test_a_long_steady_series_is_cut_but_not_changed():
    assert kinds(np.zeros(1100)) == []


def test_the_partition_is_the_best_of_all():
    t, x = np.arange(8.0), np.array([0, 1, 40, 9, 14, 21, 26, 3.0])

    def cost(first, last, sloped):
        own = slice(first, last + 1)
        basis = np.vander(t[own], 1 + sloped)
        error = x[own] - basis @ np.linalg.lstsq(basis, x[own])[0]
        return error @ error + 6 * (1 + sloped)

    def least(first):
        options = ((last, sloped) for last in range(first, 8) for sloped in (0, 1))
        return min(cost(first, *each) + after(each[0] + 1) for each in options)

    def after(first):
        return (
            0 if first == 8 else min(least(first), 4.5 + least(first + 1) if first < 7 else np.inf)
        )

    parts = _partition(t, x[:, None], np.ones((8, 1)), 6.0)
    passed = 8 - sum(last + 1 - first for first, last, _ in parts)
    assert passed and sum(cost(*part) for part in parts) + 4.5 * passed == pytest.approx(least(0))
    assert {sloped for *_, sloped in parts} == {False, True}
