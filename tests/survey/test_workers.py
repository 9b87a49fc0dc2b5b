"""Processes, clusters, interrupts and the progress bar."""

import io
import os
import signal
import sys

import pandas as pd
import pytest
from joblib import parallel_config
from survey.logs import loop_log, side_by_side

from sktd.survey import _loop, _survey, _workers, survey_loops

# A valve that never moves needs no fit.
LOG = side_by_side(*(loop_log(f"L{k}", seed=k, manual=slice(None)) for k in range(8)))


def before_loop(monkeypatch, name, act):
    """Have whichever process surveys this loop do something first."""

    def survey_loop(job, tunes_all):
        if job.loop.name == name:
            act()
        return _loop.survey_loop(job, tunes_all)

    monkeypatch.setattr(_survey, "survey_loop", survey_loop)


def throw(error):
    raise error


@pytest.mark.parametrize("error", [IndexError("odd"), MemoryError()])
def test_an_error_in_one_loop_loses_no_other(monkeypatch, error):
    before_loop(monkeypatch, "L3", lambda: throw(error))
    table = survey_loops(LOG).table
    assert table["findings"].tolist() == ["manual"] * 7 + ["failed"]
    assert table["loop"].iloc[-1] == "L3"


def test_an_error_in_the_fit_keeps_what_needs_no_model(monkeypatch):
    monkeypatch.setattr(_loop, "fit_model", lambda *arguments: throw(IndexError("odd")))
    result = survey_loops(loop_log(manual=slice(200, None)))["FIC1"]
    assert result.findings == ("manual",) and "IndexError: odd" in result.notes[0]


def test_an_interrupt_keeps_the_finished_loops(monkeypatch):
    before_loop(monkeypatch, "L5", lambda: throw(KeyboardInterrupt()))
    with pytest.warns(UserWarning, match="Interrupted"):
        survey = survey_loops(LOG)
    assert (len(survey.table), survey.unfinished) == (5, ("L5", "L6", "L7"))
    assert "leaves out 3 loops" in survey.to_html()


@pytest.mark.parametrize(("is_terminal", "progress"), [(True, True), (True, False), (False, True)])
def test_only_a_terminal_gets_a_bar(monkeypatch, is_terminal, progress):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(_workers, "_PATIENCE", 0)
    survey_loops(LOG, progress=progress)
    assert ("0/8" in stream.getvalue()) == (is_terminal and progress)


def test_a_task_that_kills_its_worker_loses_no_other(monkeypatch):
    def numbered(number, function, arguments):  # With no sktd to import, workers start quickly.
        return number, function(*arguments)

    monkeypatch.setattr(_workers, "_numbered", numbered)
    workers = _workers.Workers(2, progress=False)
    with parallel_config("loky"):
        found = dict(workers.run(lambda k: os._exit(1) if k == 1 else -k, lambda k: (k,), 9, ""))
    assert "Its worker stopped" in found.pop(1).message
    assert found == {k: -k for k in range(9) if k != 1}


def test_a_cluster_that_loses_a_worker_midway_gives_the_same_table(monkeypatch, tmp_path):
    distributed = pytest.importorskip("distributed")
    side_by_side(LOG, loop_log("Tuned")).to_csv(log := tmp_path / "log.csv", index=False)
    expected, mark, parent = survey_loops(log, propose="all"), tmp_path / "killed", os.getpid()

    def die_once():
        assert os.getpid() != parent
        if not mark.exists():
            mark.touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    before_loop(monkeypatch, "L4", die_once)
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        survey = survey_loops(log, scheduler=cluster.scheduler_address, propose="all")
    assert mark.exists() and survey["Tuned"].proposed
    pd.testing.assert_frame_equal(survey.table, expected.table, check_exact=True)
    assert survey.to_html() == expected.to_html()
