"""Every name, parameter, default, flag and JSON key of release 0.1.0 is still there."""

import json
from pathlib import Path

import pytest
import surface

import sktd

FIXTURES = Path(__file__).parents[1] / "fixtures" / "release_0_1_0"
PROMISED = json.loads((FIXTURES / "surface.json").read_text())


def test_released_calls_keep_their_meaning():
    assert surface.broken_calls(PROMISED["names"], surface.public_names()) == []


def test_released_flags_keep_their_choices():
    present = surface.flags()
    for flag, choices in PROMISED["flags"].items():
        assert flag in present
        assert not present[flag] or (choices and set(choices) <= set(present[flag])), flag


def test_released_json_keys_keep_their_types(tmp_path):
    assert PROMISED["json"].items() <= surface.json_keys(tmp_path).items()


@pytest.mark.parametrize(
    ("later", "breaks"),
    [
        (lambda a, b=1, *, c=2: 0, False),
        (lambda a, b=1, d=0, *, e=0, c=2: 0, False),
        (lambda a, b=2, *, c=2: 0, True),
        (lambda a, b=1, *, c=3: 0, True),
        (lambda a, d=0, b=1, *, c=2: 0, True),
        (lambda a, *, b=1, c=2: 0, True),
        (lambda a, b=1: 0, True),
        (lambda a, b=1, *, c=2, d: 0, True),
    ],
)
def test_only_additions_are_allowed(later, breaks):
    old = {"f": surface.parameters(lambda a, b=1, *, c=2: 0)}
    assert surface.broken_calls(old, {"f": surface.parameters(later)}) == ["f"] * breaks


def test_a_dropped_class_is_noticed(monkeypatch):
    monkeypatch.setattr(sktd, "__all__", sorted(set(sktd.__all__) - {"SRIVCDelayEstimator"}))
    broken = surface.broken_calls(PROMISED["names"], surface.public_names())
    assert "sktd.SRIVCDelayEstimator" in broken
