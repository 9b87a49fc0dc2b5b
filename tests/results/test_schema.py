"""The saved format's keys stand apart from the names in the code."""

from dataclasses import dataclass
from typing import get_args

from sktd._cli.saved_fit import LogNote
from sktd._results import plain
from sktd._results.saved import SavedFit
from sktd._results.schema import SCHEMA, stored_keys


def stored_classes(kind):
    if plain._is_record(kind) and kind.__name__ != "DelayedTransferFunction":
        yield kind
        within = [annotation for _, annotation in plain._fields(kind).values()]
    else:
        within = get_args(kind)
    for each in within:
        yield from stored_classes(each)


def test_the_schema_lists_every_stored_field_and_no_other():
    classes = {*stored_classes(SavedFit), *stored_classes(LogNote)}
    assert {cls.__name__ for cls in classes} == set(SCHEMA)
    for cls in classes:
        assert {name for name, _ in plain._fields(cls).values()} == set(stored_keys(cls)), cls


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
