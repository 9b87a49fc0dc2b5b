"""The JSON form of several outputs' fits: a list of saved fits. See docs/saved-fit.md."""

import json
from typing import Any

from sktd._results.plain import UnknownField, from_plain
from sktd._results.saved import FORMAT, OUTPUTS_FORMAT, SavedFit, decode, encode, parse, reading

VERSION = 1
_KEYS = ("format", "version", "n_jobs", "fits")


def encode_outputs(fits: list[SavedFit], n_jobs: int | None) -> str:
    """JSON text in which each fit is whole, with its own version and checksum."""
    jobs = None if n_jobs is None else int(n_jobs)
    values = OUTPUTS_FORMAT, VERSION, jobs, [json.loads(encode(fit)) for fit in fits]
    return json.dumps(dict(zip(_KEYS, values)), allow_nan=False)


def holds_outputs(text: str | bytes) -> bool:
    """Whether the text claims to be several outputs' fits."""
    return _format(parse(text)) == OUTPUTS_FORMAT


def decode_outputs(text: str | bytes) -> tuple[list[SavedFit], int | None]:
    """What `encode_outputs` was given."""
    content = parse(text)
    if _format(content) != OUTPUTS_FORMAT:
        remedy = (
            "It is the fit of one output: load it with its own estimator's from_json."
            if _format(content) == FORMAT
            else "Use what MultiOutputDelayEstimator.to_json wrote."
        )
        raise ValueError(f'This is no JSON object whose "format" is "{OUTPUTS_FORMAT}". {remedy}')
    with reading():
        if (version := from_plain(int, content.get("version"), "version")) > VERSION:
            raise UnknownField(f"its format version is {version}, and this sktd reads {VERSION}")
        if version < 1 or set(content) != set(_KEYS):
            raise ValueError(f"it must have a positive version and the keys {', '.join(_KEYS)}")
        n_jobs, entries = content["n_jobs"], content["fits"]
        if n_jobs is not None and type(n_jobs) is not int:
            raise ValueError('"n_jobs" must be an integer or null')
        if not isinstance(entries, list) or {_format(entry) for entry in entries} != {FORMAT}:
            raise ValueError('"fits" must be a list of saved fits')
    fits = [decode(json.dumps(entry)) for entry in entries]
    with reading():
        shared = [(f.estimator, f.n_features, f.feature_names, f.fit.input_names) for f in fits]
        names = {each.fit.quality.output_name for each in fits}
        if len(names) < len(fits) or shared.count(shared[0]) < len(fits):
            raise ValueError("its fits must be of distinct outputs, from one estimator and one X")
    return fits, n_jobs


def _format(content: Any) -> Any:
    return content.get("format") if isinstance(content, dict) else None
