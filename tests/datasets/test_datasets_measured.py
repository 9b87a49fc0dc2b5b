"""Measured records. Downloads go to a loopback server only, and carry a made-up file."""

import dataclasses
import hashlib
import os
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.request import HTTPSHandler, ProxyHandler, build_opener, install_opener

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sktd import DelayedTransferFunction
from sktd.datasets import fetch_record
from sktd.datasets._catalogue import SOURCES

CONTENT = b"TIME,SPEED,SPEED_CMD,ACCEL,ACCEL_CMD\r\r\n0,1,2,3,4\r\r\n0.5,6,7,8,9"


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(self.server.status)
        self.send_header("Content-Length", str(len(CONTENT)))
        self.end_headers()
        self.wfile.write(self.server.body)

    def log_message(self, *arguments):
        pass


class ToLoopback(HTTPSHandler):
    """Notes each address that is asked for, and has the loopback server answer in its place."""

    def __init__(self, server):
        super().__init__()
        self.server = server

    def https_open(self, request):
        self.server.requests.append(request.full_url)
        return build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{self.server.server_port}")


@pytest.fixture
def server(monkeypatch, tmp_path):
    """Serves a stand-in for "car", with the default folder inside `tmp_path`."""
    with HTTPServer(("127.0.0.1", 0), Handler) as httpd:
        httpd.requests, httpd.status, httpd.body = [], 200, CONTENT
        stand_in = dataclasses.replace(SOURCES["car"], sha256=hashlib.sha256(CONTENT).hexdigest())
        monkeypatch.setitem(SOURCES, "car", stand_in)
        install_opener(build_opener(ProxyHandler({}), ToLoopback(httpd)))
        monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
        monkeypatch.delenv("SKTD_DATA", raising=False)
        thread = threading.Thread(target=httpd.serve_forever, args=(0.01,))
        thread.start()
        yield httpd
        install_opener(None)
        httpd.shutdown()
        thread.join()


def files(folder):
    return [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]


def test_a_record_is_downloaded_once_from_its_pinned_commit(server, tmp_path):
    for _ in range(2):
        record = fetch_record("car")
        assert_array_equal(record.data, [[0, 4], [0.5, 9]])
        assert_array_equal(record.target, [3, 8])
    commit = "6de6386a6f6fd433ccd43207ba332be947a4ac99"
    repository = "https://raw.githubusercontent.com/fywu85/circles-sysid"
    assert server.requests == [f"{repository}/{commit}/linear/fourth_order/data.csv"]
    assert files(tmp_path) == ["sktd/car_accel.csv"]
    assert (record.credit, record.licence) == ("Fangyu Wu", "MIT")
    assert all(record[key] in record.DESCR for key in ("credit", "licence", "url"))


def test_data_home_comes_before_the_environment(server, tmp_path, monkeypatch):
    monkeypatch.setenv("SKTD_DATA", str(tmp_path / "variable"))
    fetch_record("car", data_home=tmp_path / "given" / "deep")
    assert files(tmp_path) == ["given/deep/car_accel.csv"]
    fetch_record("car")
    assert files(tmp_path / "variable") == ["car_accel.csv"]


def test_frames_and_other_targets(server):
    X, y = fetch_record("car", target="SPEED", return_X_y=True, as_frame=True)
    assert X.to_dict("list") == {"TIME": [0, 0.5], "ACCEL_CMD": [4, 9]}
    assert (y.name, y.tolist()) == ("SPEED", [1, 6])
    assert list(fetch_record("car", as_frame=True).frame) == ["TIME", "ACCEL_CMD", "ACCEL"]


@pytest.mark.parametrize(
    ("status", "body", "message"),
    [
        (404, CONTENT, "Could not download .*404.*save it as .*car_accel.csv"),
        (200, CONTENT.replace(b"9", b"0"), "SHA-256 .* discarded"),
        (200, CONTENT[:-4], "save it as"),
    ],
    ids=["not found", "altered", "cut short"],
)
def test_a_failed_download_leaves_nothing(server, tmp_path, status, body, message):
    server.status, server.body = status, body
    with pytest.raises(OSError, match=message):
        fetch_record("car")
    assert files(tmp_path) == []


def test_an_altered_file_is_refused_and_left_alone(server, tmp_path):
    (tmp_path / "car_accel.csv").write_bytes(b"my own notes")
    with pytest.raises(OSError, match="not the published file.*Move or delete"):
        fetch_record("car", data_home=tmp_path)
    assert (tmp_path / "car_accel.csv").read_bytes() == b"my own notes"
    assert server.requests == []


def test_a_record_that_cannot_be_saved_is_still_returned(server, tmp_path, monkeypatch):
    def fail(descriptor):
        raise OSError("No space left on device")

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.warns(UserWarning, match="could not be saved.*No space left"):
        assert_array_equal(fetch_record("car").target, [3, 8])
    assert files(tmp_path) == []


@pytest.mark.parametrize(
    ("keywords", "error", "message"),
    [
        ({"name": "oven"}, ValueError, "name must be one of 'pipe'.*got 'oven'"),
        ({"target": "TIME"}, ValueError, "target must be one of 'ACCEL', 'SPEED'; got 'TIME'"),
        ({"data_home": 3}, ValueError, "data_home must be the path"),
        ({"data_home": __file__}, ValueError, "must be a folder"),
        ({"download_if_missing": False}, FileNotFoundError, "SKTD_DATA"),
    ],
)
def test_errors_come_before_any_download(server, keywords, error, message):
    with pytest.raises(error, match=message):
        fetch_record(**{"name": "car"} | keywords)
    assert server.requests == []


def published(name):
    try:
        return fetch_record(name, download_if_missing=False)
    except FileNotFoundError:
        file = SOURCES[name].filename
        pytest.skip(f"{file} is absent: set SKTD_DATA to a folder that holds the measured records")


@pytest.mark.parametrize(
    ("name", "n_rows", "first_order_plants", "rmse"),
    [
        ("pipe", 274, [(0.9989, 22.29, 65.58)], 0.20945),
        ("tclab_step", 901, [(0.7715, 151.6, 15.72)], 0.17213),
        ("tclab_two_heaters", 599, [(0.641, 222.4, 8.26), (-0.015, 25.7, 38.2)], 0.43146),
        ("gas_furnace", 296, [(-3.241, 19.64, 24.34)], 0.82502),
        ("car", 1100, [(0.7839, 0.195, 0.3465)], 0.50348),
    ],
)
def test_best_known_models_fit_the_published_columns(name, n_rows, first_order_plants, rmse):
    record = published(name)
    assert record.data.shape == (n_rows, len(record.feature_names))
    t, *inputs = record.data.T
    response = sum(
        DelayedTransferFunction(gain, [lag, 1], delay).simulate(t, u, "zoh", record.initial_input)
        for (gain, lag, delay), u in zip(first_order_plants, inputs, strict=True)
    )
    assert np.std(record.target - response) == pytest.approx(rmse, rel=0.002)
