"""Writing a log and reading it back."""

import warnings

import pytest

from sktd.io import read_log


@pytest.fixture
def saved(tmp_path):
    """Save text or bytes, read them, and give the log with its warnings."""

    def save_and_read(content, **options):
        path = tmp_path / "log.dat"
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            log = read_log(path, **options)
        return log, [str(warning.message) for warning in caught]

    save_and_read.path = tmp_path / "log.dat"
    return save_and_read
