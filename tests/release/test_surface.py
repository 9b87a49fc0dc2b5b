"""Every name, parameter, default, flag and JSON key of each release is still there."""

import json
from pathlib import Path

import pytest
import surface

import sktd

RELEASES = sorted((Path(__file__).parents[1] / "fixtures").glob("release_*"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def promised(request):
    return json.loads((request.param / "surface.json").read_text())


def test_released_calls_keep_their_meaning(promised):
    assert surface.broken_calls(promised["names"], surface.public_names()) == []


def test_released_flags_keep_their_choices(promised):
    present = surface.flags()
    for flag, choices in promised["flags"].items():
        assert flag in present
        assert not present[flag] or (choices and set(choices) <= set(present[flag])), flag


def test_released_json_keys_keep_their_types(promised, tmp_path):
    assert promised["json"].items() <= surface.json_keys(tmp_path).items()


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


def test_a_dropped_class_is_noticed(promised, monkeypatch):
    monkeypatch.setattr(sktd, "__all__", sorted(set(sktd.__all__) - {"SRIVCDelayEstimator"}))
    broken = surface.broken_calls(promised["names"], surface.public_names())
    assert "sktd.SRIVCDelayEstimator" in broken
