"""The JSON form of a whole fit, and of several outputs' fits, described in docs/saved-fit.md."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from sktd._linear.arguments import json_text, strict_json
from sktd._linear.model_json import FORMAT as MODEL_FORMAT
from sktd._results.fitted import Fitted
from sktd._results.migrations import upgraded
from sktd._results.plain import UnknownField, from_plain, to_plain

FORMAT = "sktd fit"
OUTPUTS_FORMAT = "sktd fits"  # One saved fit for each of several outputs.
VERSION = 1  # Of both formats.
_OUTPUTS_KEYS = ("format", "version", "n_jobs", "fits")


@dataclass(frozen=True)
class SavedFit:
    """An estimator's kind and plain parameters, the columns of its X, and its fit."""

    estimator: str
    parameters: dict[str, Any]
    n_features: int
    feature_names: list[str] | None
    fit: Fitted
    log: dict[str, Any] | None = None  # The command line's flags that chose the columns.


def encode(saved: SavedFit) -> str:
    """JSON text whose numbers read back to the same floats."""
    content = {"format": FORMAT, "version": VERSION} | to_plain(saved)
    return json.dumps(content | {"checksum": _checksum(content)}, allow_nan=False)


def decode(text: str | bytes) -> SavedFit:
    """What `encode` was given. The error says whether other text is foreign, newer or damaged."""
    content = _parse(text)
    if _format(content) != FORMAT:
        raise _foreign(content)
    with reading():
        return _checked_fit(content)


def encode_outputs(fits: list[SavedFit], n_jobs: int | None) -> str:
    """JSON text in which each output's fit is whole, with its version and checksum."""
    jobs = None if n_jobs is None else int(n_jobs)
    values = OUTPUTS_FORMAT, VERSION, jobs, [json.loads(encode(fit)) for fit in fits]
    return json.dumps(dict(zip(_OUTPUTS_KEYS, values)), allow_nan=False)


def holds_outputs(text: str | bytes) -> bool:
    """Whether the text claims to be several outputs' fits."""
    return _format(_parse(text)) == OUTPUTS_FORMAT


def decode_outputs(text: str | bytes) -> tuple[list[SavedFit], int | None]:
    """What `encode_outputs` was given."""
    content = _parse(text)
    if _format(content) != OUTPUTS_FORMAT:
        remedy = "Use what MultiOutputDelayEstimator.to_json wrote."
        if _format(content) == FORMAT:
            remedy = "It is the fit of one output: load it with its own estimator's from_json."
        raise ValueError(f'This is no JSON object whose "format" is "{OUTPUTS_FORMAT}". {remedy}')
    with reading():
        if _readable_version(content) < 1 or set(content) != set(_OUTPUTS_KEYS):
            keys = ", ".join(_OUTPUTS_KEYS)
            raise ValueError(f"it must have a positive version and the keys {keys}")
        n_jobs, entries = from_plain(int | None, content["n_jobs"], '"n_jobs"'), content["fits"]
        if not isinstance(entries, list) or set(map(_format, entries)) != {FORMAT}:
            raise ValueError('"fits" must be a list of saved fits')
        fits = [_checked_fit(entry) for entry in entries]
        shared = [(f.estimator, f.n_features, f.feature_names, f.fit.input_names) for f in fits]
        names = {each.fit.quality.output_name for each in fits}
        if len(names) < len(fits) or shared.count(shared[0]) < len(fits):
            raise ValueError("its fits must be of distinct outputs, from one estimator and one X")
    return fits, n_jobs


def _format(content: Any) -> Any:
    """The format that parsed JSON names; None if it names none."""
    return content.get("format") if isinstance(content, dict) else None


def _readable_version(content: dict[str, Any]) -> int:
    """The format's version, unless it is newer than this release."""
    if (version := from_plain(int, content.get("version"), "version")) > VERSION:
        raise UnknownField(f"its format version is {version}, and this sktd reads {VERSION}")
    return version


def _checked_fit(content: dict[str, Any]) -> SavedFit:
    """The fit in parsed JSON, once its version, checksum, types and sizes are found right."""
    _readable_version(content)
    if content.pop("checksum", None) != _checksum(content):
        raise ValueError("its content does not match its checksum")
    del content["format"], content["version"]
    saved = from_plain(SavedFit, content | {"fit": upgraded(content.get("fit"))}, "file")
    _require_whole(saved.fit)
    return saved


@contextmanager
def reading() -> Iterator[None]:
    """Turn whatever goes wrong with a saved fit's content into a ValueError that says so."""
    try:
        yield
    except UnknownField as error:
        raise ValueError(f"The fit was saved by a newer sktd: {error}. Upgrade sktd.") from None
    except (ValueError, TypeError, LookupError, ArithmeticError, RecursionError) as error:
        raise _damaged(str(error)) from None


def _damaged(reason: str) -> ValueError:
    """The error for a saved fit that was changed or cut short."""
    return ValueError(
        f"The saved fit is damaged: {reason.rstrip('.')}. Use all that to_json or --save-fit "
        "wrote, unchanged."
    )


def _foreign(content: Any) -> ValueError:
    """The error for JSON that is no saved fit, which names the reader for what it is."""
    first = content[0] if isinstance(content, list) and content else content
    if _format(first) == MODEL_FORMAT:
        return ValueError(
            "This is not a saved fit but a model alone, which DelayedTransferFunction.from_json "
            "reads. Save the whole fit with the estimator's to_json, or with --save-fit."
        )
    if _format(content) == OUTPUTS_FORMAT:
        return ValueError(
            "This holds the fits of several outputs. Load it with "
            "MultiOutputDelayEstimator.from_json."
        )
    return ValueError(
        f'This is not a saved fit: it is no JSON object whose "format" is "{FORMAT}". Use what an '
        "estimator's to_json, or --save-fit, wrote."
    )


def _parse(text: str | bytes) -> Any:
    """The parsed JSON. Text that is none gives None, or an error if it once was a saved fit."""
    text = json_text(text)
    try:
        return strict_json(text)
    except (ValueError, RecursionError) as error:
        if FORMAT in (text if isinstance(text, str) else text.decode("latin-1")):
            raise _damaged(f"it is not whole, strict JSON ({error})") from None
        return None


def _checksum(content: dict[str, Any]) -> str:
    """SHA-256 of the content, the same after a tool indents it, sorts it or writes 1.0 as 1."""
    as_floats = json.loads(json.dumps(content), parse_int=float)
    return hashlib.sha256(json.dumps(as_floats, sort_keys=True).encode()).hexdigest()


def _require_whole(fit: Fitted) -> None:
    """Refuse a fit whose parts disagree on the number of inputs or of parameters."""
    predictor, estimates = fit.predictor, fit.estimates
    by_input: list[Any] = [fit.input_names, estimates.parts, predictor.initial_inputs]
    by_input += [predictor.plant.models, predictor.plant.holds]
    for known in predictor.memories.values():
        by_input += [part for memory in known for part in (memory.tails, memory.start.levels)]
    if len(set(map(len, by_input))) > 1:
        raise ValueError("its parts disagree on the number of inputs")
    size = (len(estimates.names),)
    shapes = estimates.values.shape, estimates.undetermined.shape, estimates.covariance.shape
    if shapes != (size, size, 2 * size):
        raise ValueError("its parts disagree on the number of parameters")
