"""The saved format's keys stand apart from the names in the code."""

from dataclasses import dataclass, fields, is_dataclass
from typing import get_args, get_type_hints

from sktd import DelayedTransferFunction
from sktd._cli.saved_fit import LogNote
from sktd._results import plain
from sktd._results.saved import SavedFit
from sktd._results.schema import SCHEMA, stored_keys


def field_names(kind):
    return [each.name for each in fields(kind)] if is_dataclass(kind) else kind._fields


def stored_classes(kind):
    is_record = is_dataclass(kind) or hasattr(kind, "_fields")
    if is_record and kind is not DelayedTransferFunction:
        yield kind
        within = [get_type_hints(kind)[name] for name in field_names(kind)]
    else:
        within = get_args(kind)
    for each in within:
        yield from stored_classes(each)


def test_the_schema_lists_every_stored_field_and_no_other():
    classes = {*stored_classes(SavedFit), *stored_classes(LogNote)}
    assert {cls.__name__ for cls in classes} == set(SCHEMA)
    for cls in classes:
        assert set(field_names(cls)) == set(stored_keys(cls)), cls


def test_a_renamed_field_keeps_its_key(monkeypatch):
    @dataclass
    class Renamed:
        wald: float

    monkeypatch.setitem(SCHEMA, "Renamed", "evidence=wald")
    assert plain.to_plain(Renamed(2.0)) == {"evidence": 2.0}
    assert plain.from_plain(Renamed, {"evidence": 2.0}, "fit") == Renamed(2.0)
    from_an_old_pickle = Renamed.__new__(Renamed)
    vars(from_an_old_pickle).update(evidence=2.0)
    assert plain.to_plain(from_an_old_pickle) == {"evidence": 2.0}
