"""Saved fits with other content, sealed as docs/saved-fit.md describes."""

import hashlib
import json


def resealed(content):
    """The text of a saved fit's content, with the checksum that it now needs."""
    content = {key: value for key, value in content.items() if key != "checksum"}
    text = json.dumps(json.loads(json.dumps(content), parse_int=float), sort_keys=True)
    return json.dumps(content | {"checksum": hashlib.sha256(text.encode()).hexdigest()})


def with_stored(estimator, **changes):
    """A copy of a fit, with other values for some keys of its `fit`. A dict updates an object."""
    content = json.loads(estimator.to_json())
    fit = content["fit"]
    for key, value in changes.items():
        fit[key] = fit[key] | value if isinstance(value, dict) else value
    return estimator.from_json(resealed(content))


def stored_array(values):
    return {"kind": "float", "shape": list(values.shape), "values": values.ravel().tolist()}
