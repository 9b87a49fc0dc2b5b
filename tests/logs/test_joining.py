"""Several files give the fit of the one log that they were cut from."""

import json

import numpy as np
import pandas as pd
import pytest
from forms import DELAY, lagged, moves, noise

from sktd._cli import main

T, U = moves(400)
NUMBERED = pd.DataFrame({"Time": T, "u": U, "y": lagged(T, U) + noise(400)}).round(5)
LOG = NUMBERED.assign(Time=pd.Timestamp("2024-05-17 08:00") + pd.to_timedelta(T, "s"))
OTHER = NUMBERED.assign(u=U[::-1], y=lagged(T, U[::-1]) + noise(400))
SIGNALS = "--input u --output y --poles 1 --max-delay 30 --no-diagnose --json"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Save tables by name, and give the JSON of a command on those files, or else its error."""
    monkeypatch.chdir(tmp_path)

    def save_and_run(tables, flags=SIGNALS, command="fit"):
        for name, table in tables.items():
            table.to_csv(f"{name}.csv", index=False)
        status = main([*command.split(), *(f"{name}.csv" for name in tables), *flags.split()])
        out, err = capsys.readouterr()
        return err if status else json.loads(out)

    return save_and_run


def long(log):
    return log.melt("Time", var_name="Tag", value_name="Value")


SPLITS = {
    "one after another": lambda log: {"a": log[:150], "b": log[150:]},
    "in any order": lambda log: {"a": log[300:], "b": log[:100], "c": log[100:300][::-1]},
    "overlapping": lambda log: {"a": log[:250], "b": log[150:]},
    "twice": lambda log: {"a": log, "b": log},
    "side by side": lambda log: {"a": log[["Time", "y"]], "b": log[["u", "Time"]]},
    "named after their tags": lambda log: {
        name: log[["Time", name]].set_axis(["Timestamp", "Value"], axis=1) for name in "uy"
    },
    "wide and long": lambda log: {"a": log[:200], "b": long(log[200:])},
    "by tag and by stretch": lambda log: {
        f"{name}{k}": log[k : k + 200][["Time", name]] for name in "uy" for k in (0, 200)
    },
}


@pytest.mark.parametrize("log", [LOG, NUMBERED], ids=["dates", "numbers"])
@pytest.mark.parametrize("split", SPLITS)
def test_the_parts_give_the_fit_of_the_whole(run, split, log):
    whole = run({"whole": log}, f"--time Time {SIGNALS}")
    assert run(SPLITS[split](log)) == whole
    assert whole["delays"] == pytest.approx([DELAY], rel=0.02) and not whole["warnings"]


def test_a_folder_stands_for_its_files_and_none_is_overwritten(run, capsys):
    parts = run({"a": LOG[:150], "b": LOG[150:]})
    assert run({}, command="fit .") == parts
    assert "the log itself" in run({}, f"{SIGNALS} --save b.csv", command="fit .")


@pytest.mark.parametrize("clock", ["", "--dt 1"])
def test_files_whose_clocks_start_again_are_separate_experiments(run, clock):
    labelled = pd.concat([NUMBERED.assign(run="a.csv"), OTHER.assign(run="b.csv")])
    expected = run({"both": labelled}, f"{SIGNALS} --record run")
    result = run({"b": OTHER, "a": NUMBERED}, f"{SIGNALS} {clock} --save-fit f.json")
    assert result["models"] == expected["models"]
    assert "each file as an experiment" in result["warnings"][0]
    assert run({"b": OTHER}, "--json", command="predict f.json")["r2"] > 0.99


def test_a_few_differences_get_a_warning_and_the_later_value(run):
    earlier = LOG[:201].copy()
    earlier.loc[200, "y"] += 1
    result = run({"a": earlier, "b": LOG[200:]})
    assert result["models"] == run({"whole": LOG})["models"]
    (warning,) = result["warnings"]
    assert "'b.csv', with other values at 1 time, first at 2024-05-17 08:03:20" in warning


def test_an_input_is_not_held_beyond_its_export(run):
    result = run({"a": LOG[["Time", "y"]], "b": LOG[["Time", "u"]][:300]})
    assert result["n_samples"] == 301 and result["delays"] == pytest.approx([DELAY], rel=0.02)
    assert result["warnings"] == ["Left out 99 rows before or after the export of 'u'."]


def test_repeated_times_are_kept_for_the_check_of_the_clock(run):
    coarse = NUMBERED.assign(Time=T // 6)
    result = run({"a": coarse[:204], "b": coarse[204:]}, f"--time Time {SIGNALS}")
    assert result["n_samples"] == 400 and "coarse_clock" in result["warning_codes"]


def test_what_concerns_one_file_names_it(run):
    first = LOG[:200].astype({"y": object})
    first.loc[50, "y"] = "Bad"
    tables = {"a": first, "b": LOG[200:], "c": LOG[["Time"]].assign(v=1.0, w=2.0)}
    unreadable, unused = run(tables)["warnings"]
    assert unreadable.startswith("'a.csv': 1 unreadable cell")
    assert unused == "Left out 1 file with none of the signals, such as 'c.csv'."


def test_a_stand_in_may_name_a_signal_of_one_file(run):
    tables = {"a": LOG[["Time", "u"]], "b": LOG[["Time"]].assign(y=LOG.y.mask(T == 70, 5))}
    assert run(tables, f"{SIGNALS} --missing y=5")["n_samples"] == 399
    assert "'z', but there is no such column" in run(tables, f"{SIGNALS} --missing z=5")


def test_a_zone_joins_local_times_to_those_with_offsets(run):
    zoned = LOG[200:].assign(Time=LOG.Time.dt.tz_localize("Europe/Oslo").dt.tz_convert("UTC"))
    tables = {"a": LOG[:200], "b": zoned}
    assert "'a.csv' has dates, but 'b.csv' has dates with a zone. Give the zone" in run(tables)
    result = run(tables, f"{SIGNALS} --timezone Europe/Oslo")
    assert result["models"] == run({"whole": LOG})["models"]


def in_unit(unit):
    return NUMBERED.rename(columns={"Time": f"Time [{unit}]"})


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"a": LOG, "b": LOG.assign(y=-LOG.y)}, "'y' is in 'a.csv' and again in 'b.csv'"),
        (
            {"a": NUMBERED[["Time", "y"]], "b": OTHER[["Time", "y"]], "c": OTHER[["Time", "u"]]},
            "'y' is in 'a.csv' and again in 'b.csv'",
        ),
        ({"a": LOG, "b": NUMBERED}, "'a.csv' has dates, but 'b.csv' has numbers"),
        ({"a": in_unit("s"), "b": in_unit("min")}, "'b.csv' has times in min, but 'a.csv' has"),
        ({"a": LOG[["Time", "u"]], "b": LOG[["Time", "u"]]}, "'y', but there is no such column"),
        ({"a": LOG[["Time", "u"]][:99], "b": LOG[["Time", "y"]][200:]}, "no time in common"),
        ({"a": LOG, "b": LOG[["u", "y"]]}, "'b.csv': Found no time column"),
        ({"a": LOG[["u", "y"]]}, "or give the step with dt= (--dt). The columns are 0: 'u'"),
        ({"a": LOG.assign(Stored=LOG.Time)}, "Several columns could be the time: 'Time', 'Stored'"),
    ],
)
def test_files_that_make_no_log_are_refused(run, tables, message):
    (line,) = run(tables).splitlines()
    assert message in line


@pytest.mark.parametrize("command", ["track --window 150", "tune --integrator no --actuator none"])
def test_the_other_commands_take_the_same_files(run, command):
    whole = run({"whole": LOG}, f"--time Time {SIGNALS}", command)
    assert run({"b": LOG[170:], "a": LOG[:170]}, command=command) == whole
    assert whole["time_unit"] == "s"


@pytest.mark.parametrize("unit", ["s", "min"])
def test_a_unit_in_the_header_is_printed(run, capsys, unit):
    flags = SIGNALS.removesuffix(" --json")
    assert run({"a": in_unit(unit)}, f"{SIGNALS} --save-fit f.json")["time_unit"] == unit
    for command, words in {
        f"fit a.csv {flags}": f" {unit} (95%",
        f"track a.csv {flags} --window 400": f"delay ({unit})",
        "tune f.json": f" 1 {unit}\n",
        "predict f.json a.csv --horizon 5 --save out.csv": f"Forecast 5 {unit} ahead",
    }.items():
        assert main(command.split()) == 0
        assert words in capsys.readouterr().out
    assert np.isfinite(pd.read_csv("out.csv")["y forecast"]).any()
