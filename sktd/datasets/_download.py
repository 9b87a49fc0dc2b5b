"""Getting a record's bytes from disk or from its public address, checked by SHA-256."""

import hashlib
import os
import warnings
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import urlopen

from sktd.datasets._catalogue import Source
from sktd.io._write import write_whole

_HOST = "https://raw.githubusercontent.com"
_TIMEOUT = 30.0
_LARGEST = 2**24  # Bytes; every record is far smaller.


def address(source: Source) -> str:
    """Where the file is published."""
    return f"{_HOST}/{source.repository}/{source.commit}/{source.path}"


def data_folder(data_home: str | os.PathLike[str] | None) -> Path:
    """The folder in which records are kept."""
    if data_home is None:
        cache = os.environ.get("XDG_CACHE_HOME") or "~/.cache"
        data_home = os.environ.get("SKTD_DATA") or Path(cache, "sktd")
    if not isinstance(data_home, str | os.PathLike):
        raise ValueError(f"data_home must be the path of a folder, or None; got {data_home!r}.")
    folder = Path(data_home).expanduser()
    if folder.is_file():
        raise ValueError(
            f"data_home (or SKTD_DATA) must be a folder; got the file {folder}. Give the folder "
            "that holds the records."
        )
    return folder


def read_checked(source: Source, folder: Path, download_if_missing: bool) -> bytes:
    """The published bytes. A file that is already in `folder` is never altered."""
    path, url = folder / source.filename, address(source)
    if path.exists():
        content = path.read_bytes()
        if (digest := hashlib.sha256(content).hexdigest()) != source.sha256:
            raise OSError(
                f"{path} is not the published file: its SHA-256 is {digest}, not {source.sha256}. "
                "Move or delete it to have it downloaded again."
            )
        return content
    if not download_if_missing:
        raise FileNotFoundError(
            f"{path} does not exist and download_if_missing=False. Allow the download, or set "
            f"data_home or SKTD_DATA to a folder that holds {source.filename}."
        )
    remedy = f"Try again, or get that file another way and save it as {path}."
    try:
        with urlopen(url, timeout=_TIMEOUT) as response:
            content = response.read(_LARGEST)
    except (OSError, HTTPException) as error:
        if isinstance(error, HTTPError):
            error.close()
        raise OSError(f"Could not download {url} ({error}). {remedy}") from error
    if (digest := hashlib.sha256(content).hexdigest()) != source.sha256:
        raise OSError(
            f"The download of {url} has the SHA-256 {digest}, not {source.sha256}, and was "
            f"discarded. {remedy}"
        )
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole({path: content})
    except OSError as error:
        warnings.warn(
            f"The record was downloaded but could not be saved as {path} ({error}). To keep it, "
            "set data_home or SKTD_DATA to a folder that can be written to.",
            stacklevel=3,
        )
    return content
