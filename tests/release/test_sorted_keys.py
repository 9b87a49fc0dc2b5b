"""A tool that sorts or indents JSON does no harm to anything that was saved."""

import json
import shutil
from pathlib import Path

import pytest
from released_plants import printed

import sktd

FIXTURES = Path(__file__).parents[1] / "fixtures"
LOOPS = FIXTURES / "release_0_3_0"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def with_sorted_keys(text):
    return json.dumps(json.loads(text), sort_keys=True, indent=4)


@pytest.mark.parametrize(
    ("cls", "name"),
    [
        (sktd.RedundantDelayEstimator, "release_0_3_0/mode.json"),
        (sktd.RedundantDelayEstimator, "release_0_2_0/trend.json"),
        (sktd.MultiOutputDelayEstimator, "release_0_3_0/outputs.json"),
        (sktd.DelayedTransferFunction, "model_v1.json"),
        (sktd.PID, "release_0_3_0/pid.json"),
    ],
)
def test_it_loads_as_the_same(cls, name):
    text = (FIXTURES / name).read_text()
    loaded, original = cls.from_json(with_sorted_keys(text)), cls.from_json(text)
    assert json.loads(loaded.to_json()) == json.loads(original.to_json())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig"])
@pytest.mark.parametrize("command", ["tune FOLDER/{}", "predict FOLDER/{} LOG"])
def test_the_commands_give_the_same(command, encoding, tmp_path):
    shutil.copy(LOOPS / "log.csv", tmp_path)
    text = with_sorted_keys((LOOPS / "command_mode.json").read_text())
    (tmp_path / "sorted.json").write_text(text, encoding)
    expected = printed(command.format("command_mode.json"), LOOPS)
    assert printed(command.format("sorted.json"), tmp_path) == expected
