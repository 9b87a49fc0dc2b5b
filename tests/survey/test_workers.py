"""Processes, clusters, interrupts and the progress bar."""

import io
import os
import signal
import sys
import time
from functools import partial

import pandas as pd
import pytest
from joblib import parallel_config
from survey.logs import before_result, loop_log, side_by_side, throw

from sktd import RedundantDelayEstimator
from sktd.survey import LoopResult, survey_loops
from sktd.survey._cluster import connected
from sktd.survey._workers import Workers

# A valve that never moves needs no fit.
LOG = side_by_side(*(loop_log(f"L{k}", seed=k, manual=slice(None)) for k in range(8)))


def before_loop(monkeypatch, name, act):
    monkeypatch.setattr(LoopResult, "__init__", before_result(name, act))


@pytest.mark.parametrize("error", [IndexError("odd"), MemoryError()])
def test_an_error_in_one_loop_loses_no_other(monkeypatch, error):
    before_loop(monkeypatch, "L3", lambda: throw(error))
    table = survey_loops(LOG).table
    assert table["findings"].tolist() == ["manual"] * 7 + ["failed"]
    assert table["loop"].iloc[-1] == "L3"


def test_an_error_in_the_fit_keeps_what_needs_no_model(monkeypatch):
    monkeypatch.setattr(RedundantDelayEstimator, "fit", lambda *arguments: throw(IndexError("odd")))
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
    before_loop(monkeypatch, "L0", lambda: time.sleep(1.1))  # Quick work gets no bar.
    survey_loops(LOG, progress=progress)
    assert ("1/8" in stream.getvalue()) == (is_terminal and progress)


def test_a_task_that_kills_its_worker_loses_no_other():
    workers = Workers(2, progress=False)
    with parallel_config("loky"):
        found = dict(workers.run(lambda k: os._exit(1) if k == 1 else -k, lambda k: (k,), 9, ""))
    assert "Its worker stopped" in found.pop(1).message
    assert found == {k: -k for k in range(9) if k != 1}


def test_a_cluster_that_loses_a_worker_midway_gives_the_same_table(tmp_path):
    distributed = pytest.importorskip("distributed")
    side_by_side(LOG, loop_log("Tuned")).to_csv(log := tmp_path / "log.csv", index=False)
    expected, mark, parent = survey_loops(log, propose="all"), tmp_path / "killed", os.getpid()

    def die_once():
        assert os.getpid() != parent
        if not mark.exists():
            mark.touch()
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))

    def arm_worker():
        construct = LoopResult.__init__

        def constructor(result, loop, *arguments, **fields):
            if loop == "L4":
                die_once()
            construct(result, loop, *arguments, **fields)

        LoopResult.__init__ = constructor

    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster:
        with distributed.Client(cluster) as client:
            client.run(arm_worker)
        survey = survey_loops(log, scheduler=cluster.scheduler_address, propose="all")
    assert mark.exists() and survey["Tuned"].proposed
    pd.testing.assert_frame_equal(survey.table, expected.table, check_exact=True)
    assert survey.to_html() == expected.to_html()


@pytest.fixture
def cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    return partial(distributed.LocalCluster, threads_per_worker=1, **local)


def test_a_task_that_kills_its_worker_every_time_is_given_up(cluster):
    running = cluster(n_workers=1, scheduler_kwargs={"allowed_failures": 0})
    with running, connected(running.scheduler_address) as client:
        workers = Workers(None, False, client)
        found = dict(workers.run(lambda k: os._exit(1) if k == 1 else -k, lambda k: (k,), 3, ""))
    assert "Its worker stopped (KilledWorker)" in found.pop(1).message and found == {0: 0, 2: -2}


def test_a_cluster_without_workers_is_refused(cluster, monkeypatch):
    monkeypatch.setattr("sktd.survey._cluster.PATIENCE", 0.3)
    with cluster(n_workers=0) as running, pytest.raises(ValueError, match="has had no worker"):
        survey_loops(LOG, scheduler=running.scheduler_address)


def test_a_cluster_without_sktd_is_refused(cluster):
    from distributed import Client

    with cluster(n_workers=1) as running:
        with Client(running) as client:
            client.run(lambda: sys.modules.update(sktd=None))
        with pytest.raises(ValueError, match="The cluster lacks sktd at tcp://127.0.0.1"):
            survey_loops(LOG, scheduler=running.scheduler_address)
