"""Timestamps give the right instants, or say what is in doubt."""

import pandas as pd
import pytest

from sktd.io import read_log

pytestmark = pytest.mark.filterwarnings("error")

TIMES = pd.date_range("2024-03-14 22:00:30", periods=6, freq="3h")


@pytest.fixture
def read(tmp_path):
    def read_times(cells, header="time", sep=";", **options):
        lines = [f"{cell}{sep}{k}.5{sep}7\n" for k, cell in enumerate(cells)]
        path = tmp_path / "log.csv"
        path.write_text(f"{header}{sep}u{sep}y\n" + "".join(lines), encoding="utf-8")
        return read_log(path, time="time", **options)["time"]

    return read_times


def steps(times):
    return list(times.diff().dt.total_seconds()[1:])


@pytest.mark.parametrize("sep", [";", "   "])
@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.0000000",
        "%Y/%m/%d %H:%M:%S",
        "%Y.%m.%d %H:%M:%S",
        "%d.%m.%Y %H:%M:%S,000",
        "%d/%m/%y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%d-%b-%y %H:%M:%S",
        "%d %B %Y %H:%M:%S",
        "%b %d, %Y %H:%M:%S",
        "%Y%m%d%H%M%S",
    ],
)
def test_spellings_give_the_same_instants(read, spelling, sep):
    assert list(read(TIMES.strftime(spelling), sep=sep)) == list(TIMES)


def test_separate_date_and_time_columns_are_joined(read):
    assert list(read(TIMES.strftime("%d.%m.%Y;%H:%M:%S"), header="date;time")) == list(TIMES)


def test_seven_digit_fractions_are_kept(read):
    times = read([f"2024-03-14 23:59:59.999999{digit}" for digit in "137"])
    assert list(times.diff()[1:]) == [pd.Timedelta(200), pd.Timedelta(400)]


def test_day_and_month_order_is_never_guessed(read):
    cells = ["01/02/2024 10:00", "01/03/2024 10:00", "01/04/2024 10:00"]
    with pytest.raises(ValueError, match="line 2.*ambiguous.*--dayfirst.*--monthfirst"):
        read(cells)
    assert steps(read(cells, dayfirst=False)) == [86400, 86400]
    assert steps(read(cells, dayfirst=True)) == [29 * 86400, 31 * 86400]


def test_dayfirst_leaves_year_first_dates_alone(read):
    assert steps(read(["2024-03-04", "2024-03-05", "2024-03-06"], dayfirst=True)) == [86400] * 2


def test_time_format_reads_any_spelling(read):
    spelling = "%Hh%Mm%Ss on %j of %Y"
    assert list(read(TIMES.strftime(spelling), time_format=spelling)) == list(TIMES)


def test_offsets_are_applied(read):
    cells = ["2024-10-27T02:59:00+02:00", "2024-10-27T02:00:00+01:00", "2024-10-27T01:01:00Z"]
    assert steps(read([*cells, "2024-10-26T21:32:00-0330"])) == [60, 60, 60]


def test_a_clock_change_is_pointed_out_and_timezone_undoes_it(read):
    times = pd.date_range("2024-10-26 23:00", periods=30, freq="10min", tz="UTC")
    cells = times.tz_convert("Europe/Berlin").strftime("%Y-%m-%d %H:%M:%S")
    with pytest.warns(UserWarning, match="jumps by an hour.*--timezone"):
        read(cells)
    assert list(read(cells, timezone="Europe/Berlin")) == list(times)


def test_times_of_day_pass_midnight(read):
    with pytest.warns(UserWarning, match="pass midnight.*line 4"):
        assert steps(read(["23:59:58", "23:59:59.5", "00:00:01"])) == [1.5, 1.5]


@pytest.mark.parametrize(("time_format", "step"), [("%H:%M", 60), ("%M:%S", 1)])
def test_time_format_settles_two_fields(read, time_format, step):
    assert steps(read(["10:58", "10:59", "11:00"], time_format=time_format)) == [step, step]


def test_an_impossible_time_leaves_its_row_out_aloud(read):
    cells = ["2024-02-28 10:00", "2024-02-30 10:00", "2024-02-28 10:61", "2024-02-28 10:03"]
    with pytest.warns(UserWarning) as caught:
        assert steps(read(cells)) == [180]
    assert "Left out 2 rows with no time" in str(caught[-1].message)


def test_serial_dates_are_pointed_out(read):
    with pytest.warns(UserWarning, match="serial date.*in days"):
        read([45355 + k / 1440 for k in range(5)])
    assert len(read([45355 + k / 100 for k in range(5)])) == 5


@pytest.mark.parametrize(
    ("cells", "options", "message"),
    [
        (["13/01/2024", "01/14/2024", "01/15/2024"], {}, "day first, but.*month first"),
        (["13/01/2024", "14/01/2024"], {"dayfirst": False}, "is no date with"),
        (["24-01-15", "24-01-16", "24-01-17"], {}, "if the year is first"),
        (["10:58", "10:59", "11:00"], {}, "hours and minutes, or minutes and seconds"),
        (["23:00:00", "23:00:01", "09:00:00"], {}, "clock jumps"),
        (["2024-11-03 01:59 CDT", "2024-11-03 01:00 CST"], {}, "time zone changes"),
        (["2024-03-31 01:30", "2024-03-31 02:30"], {"timezone": "Europe/Berlin"}, "line 3"),
        (["0", "1"], {"timezone": "Mars"}, "such as 'Europe/Berlin'"),
        (["noon", "dusk", "dawn"], {}, "neither a number nor a time"),
        (["noon", "dusk", "dawn"], {"time_format": "%H"}, "does not match"),
    ],
)
def test_errors_name_the_doubt(read, cells, options, message):
    with pytest.raises(ValueError, match=message):
        read(cells, **options)


@pytest.mark.parametrize("spelling", ["%d%b%y:%H:%M:%S", "%B %dth, %Y %I:%M:%S\u202f%p"])
def test_month_names_settle_the_order(read, spelling):
    times = TIMES - pd.Timedelta(days=10)
    assert list(read(times.strftime(spelling))) == list(times)
