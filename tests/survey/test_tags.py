"""Tags become loops by their endings, or by a table."""

import pandas as pd
import pytest

from sktd import PID
from sktd.survey._tags import loops_by_ending, loops_from_table, split_tag


@pytest.mark.parametrize(
    ("tag", "loop", "ending"),
    [
        *((f"FIC-1{mark}PV", "FIC-1", "pv") for mark in (*"._:/\\- |#>", "::", " - ", "->")),
        ("fic1.Sv", "fic1", "sv"),
        ("Unit 2/FIC1/PID1/OUT.CV", "Unit 2/FIC1/PID1", "out"),
        ("FIC1.CV", "FIC1", "cv"),
        ("FIC1.PV (m3/h)", "FIC1", "pv"),
        ("FIC1 [OP]", "FIC1", "op"),
        ("CO.PV", "CO", "pv"),
        ("Tank (A) PV", "Tank (A)", "pv"),
        ("<b>x</b>.MODE", "<b>x</b>", "mode"),
        ("=SUM(A1)_MV", "=SUM(A1)", "mv"),
        ("回炼油_SP", "回炼油", "sp"),
        ("PV", "", "pv"),
    ],
)
def test_a_tag_is_split_at_its_ending(tag, loop, ending):
    assert split_tag(tag) == (loop, ending)


@pytest.mark.parametrize("tag", ["STOP", "FIC1.PVHI", "Pump.STOP", "FIC1.PV.Quality", "bOpOFL"])
def test_other_tags_have_no_ending(tag):
    assert split_tag(tag) is None


def test_a_loop_needs_a_measurement_and_an_output_in_any_case():
    (loop,) = loops_by_ending(["A.PV", "a_mv", "A.OP", "B.PV", "B.SP", "A+.PV"])
    assert (loop.name, loop.tags) == ("A", {"pv": "A.PV", "op": "A.OP"})


@pytest.mark.parametrize("name", ["loops.csv", "loops.xlsx"])
def test_a_table_gives_tags_spans_forms_and_settings(tmp_path, name):
    row = {"Loop": "007", "PV": "FT1", "op": "FV1", "sp": None, "pv_span": 200, "op_span": 100}
    table = pd.DataFrame([row | {"n_poles": 2, "integrator": "no", "gain": -3, "integral_time": 9}])
    path = tmp_path / name
    table.to_csv(path, sep=";", index=False) if "csv" in name else table.to_excel(path, index=False)
    (loop,) = loops_from_table(path)
    assert (loop.name, loop.tags, loop.controller) == (
        "007",
        {"pv": "FT1", "op": "FV1"},
        PID(-3, 9),
    )
    assert loop.spans == {"pv_span": 200, "op_span": 100}
    assert loop.form == {"n_poles": 2, "integrator": False}


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ({"op": None}, "op is missing"),
        ({"op": "ft1"}, "one tag has two roles"),
        ({"setpoint": "S"}, "column 'setpoint'"),
        ({"integral_time": 5}, "gain is missing"),
        ({"gain": "high"}, "gain must be a number"),
        ({"pv_span": 5}, "pv_span and op_span, or neither"),
        ({"integrator": "perhaps"}, "integrator must be"),
    ],
)
def test_a_wrong_row_is_refused(cells, message):
    with pytest.raises(ValueError, match=f"Row 1 of loops.*{message}"):
        loops_from_table({"Feed": {"pv": "FT1", "op": "FV1"} | cells})
