"""The JSON form of a whole fit, described in docs/saved-fit.md."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NoReturn

from sktd._linear.arguments import json_text
from sktd._linear.model_json import FORMAT as MODEL_FORMAT
from sktd._results.fitted import Fitted
from sktd._results.migrations import upgraded
from sktd._results.plain import UnknownField, from_plain, to_plain

FORMAT = "sktd fit"
OUTPUTS_FORMAT = "sktd fits"  # One saved fit for each of several outputs.
VERSION = 1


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
    content = parse(text)
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise _foreign(content)
    with reading():
        version = from_plain(int, content.get("version"), "version")
        if version > VERSION:
            raise UnknownField(f"its format version is {version}, and this sktd reads {VERSION}")
        if content.pop("checksum", None) != _checksum(content):
            raise ValueError("its content does not match its checksum")
        del content["format"], content["version"]
        content["fit"] = upgraded(content.get("fit"))
        saved: SavedFit = from_plain(SavedFit, content, "file")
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
    return ValueError(
        f"The saved fit is damaged: {reason.rstrip('.')}. Use all that to_json or --save-fit "
        "wrote, unchanged."
    )


def _foreign(content: Any) -> ValueError:
    first = content[0] if isinstance(content, list) and content else content
    if isinstance(first, dict) and first.get("format") == MODEL_FORMAT:
        return ValueError(
            "This is not a saved fit but a model alone, which DelayedTransferFunction.from_json "
            "reads. Save the whole fit with the estimator's to_json, or with --save-fit."
        )
    if isinstance(content, dict) and content.get("format") == OUTPUTS_FORMAT:
        return ValueError(
            "This holds the fits of several outputs. Load it with "
            "MultiOutputDelayEstimator.from_json."
        )
    return ValueError(
        f'This is not a saved fit: it is no JSON object whose "format" is "{FORMAT}". Use what an '
        "estimator's to_json, or --save-fit, wrote."
    )


def parse(text: str | bytes) -> Any:
    """None if the text is no JSON, and shows no sign of having been a saved fit."""
    text = json_text(text)
    try:
        return json.loads(text, parse_constant=_no_constant)
    except (ValueError, RecursionError) as error:
        if FORMAT in (text if isinstance(text, str) else text.decode("latin-1")):
            raise _damaged(f"it is not whole, strict JSON ({error})") from None
        return None


def _no_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not a number")


def _checksum(content: dict[str, Any]) -> str:
    """It outlasts tools that indent, sort the keys, or write 1.0 as 1."""
    as_floats = json.loads(json.dumps(content), parse_int=float)
    return hashlib.sha256(json.dumps(as_floats, sort_keys=True).encode()).hexdigest()


def _require_whole(fit: Fitted) -> None:
    """The types are right by now, but the parts must also belong together."""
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
