"""Each part of the benchmark runs, and its quick cases meet their marks."""

import pytest

from benchmarks.tuning.__main__ import PARTS, main
from benchmarks.tuning.running import true_max_sensitivity
from sktd import PID, DelayedTransferFunction


@pytest.mark.parametrize("part", PARTS)
def test_the_quick_run_has_no_miss(part, tmp_path, capsys):
    if part == "margins":
        pytest.importorskip("control")
    main(["--parts", part, "--quick", "--jobs", "1", "--misses"])
    text = capsys.readouterr().out
    if part == "site" and "LIC" not in text:
        pytest.skip("SKTD_DATA names no folder with the refinery's logs")
    assert text.count("###") == 1 and text.count("\n|") > 2, text


def test_the_judge_knows_an_unstable_loop():
    plant = DelayedTransferFunction([1], [1, 1], 0.5)
    peaks = [true_max_sensitivity(plant, PID(gain, 1), 1) for gain in (0.5, 1.6, -0.1)]
    assert peaks == pytest.approx([1.59, float("inf"), float("inf")], rel=1e-3)
