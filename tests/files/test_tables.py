"""Text tables. Expected values are those typed in each table; units are converted by hand."""

import numpy as np
import pandas as pd
import pytest

from pdd_engine.files.tables import TableFormat, grid, read_table
from pdd_engine.model.errors import InputError
from pdd_engine.model.units import FLOW_UNITS, PRESSURE_UNITS

A, B, C = "2024-01-31 00:00", "2024-01-31 01:00", "2024-01-31 02:00"


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, **form):
        (tmp_path / "log.csv").write_text(text, encoding="utf-8")
        return read_table(tmp_path / "log.csv", TableFormat(**form))

    return write_and_read


@pytest.fixture
def times(read):
    def of(header, *cells, **form):
        rows = "".join(f"{cell};{number}\n" for number, cell in enumerate(cells))
        return list(read(f"{header};Q\n{rows}", **form).as_written("Q").index)

    return of


def stamps(*texts):
    return [pd.Timestamp(text) for text in texts]


def values(table, column="Q"):
    return pytest.approx(table.as_written(column).tolist(), nan_ok=True)


@pytest.mark.parametrize(
    ("header", "name", "size"),
    [
        ("Flow (L/s)", "Flow", 1e-3),
        ("Flow [m³/h]", "Flow", 1 / 3600),
        ("flow_m3_h", "flow", 1 / 3600),
        ("Flow in Ml/d", "Flow", 1000 / 86400),
        ("Flow (north) (l s-1)", "Flow (north)", 1e-3),
        ("Flow (gpm) avg", "Flow avg", 3.785411784e-3 / 60),
        ("Portata mc/h", "Portata", 1 / 3600),
        ("流量（L/s）", "流量", 1e-3),
    ],
)
def test_the_unit_in_a_header_converts_to_si(read, header, name, size):
    table = read(f"Time,{header}\n{A},2\n{B},3\n")
    assert table.columns == (name,)
    assert table.header(name) == header
    for asked in (header, name.upper()):
        assert table.series(asked, FLOW_UNITS).tolist() == pytest.approx([2 * size, 3 * size])


@pytest.mark.parametrize(
    "header", ["DMA D", "Zone M", "Bulk meter", "Flow in", "Tank (old)", "101"]
)
def test_a_label_is_not_taken_for_a_unit(read, header):
    table = read(f"Time,{header}\n{A},2\n{B},3\n")
    assert (table.columns, table.unit(header)) == ((header,), None)


@pytest.mark.parametrize("dash", ["-", "–", "[-]", "(—)"])
def test_a_dash_in_a_row_of_units_means_no_unit(read, dash):
    for units, expected in ((f"m,{dash},{dash}", "m"), (f"{dash},{dash},{dash}", None)):
        table = read(f"Time,J1,Pump,Valve [-]\n,{units}\n{A},30,1,0\n{B},31,0,1\n")
        assert table.columns == ("J1", "Pump", "Valve")
        assert [table.unit(name) for name in table.columns] == [expected, None, None]
        assert table.as_written("Valve [-]").tolist() == [0, 1]


def test_a_unit_comes_from_the_header_or_the_user_and_they_must_agree(read):
    table = read(f"Time,P,Q (L/s)\n{A},2,5\n{B},3,6\n")
    assert table.series("P", PRESSURE_UNITS, "bar").iloc[0] == pytest.approx(20.394)
    assert table.series("Q", FLOW_UNITS, "lps").iloc[0] == 0.005
    for arguments, message in [
        (("P", PRESSURE_UNITS), "no unit. Set unit"),
        (("Q", FLOW_UNITS, "m3/h"), "gives it in L/s, but"),
        (("Q", PRESSURE_UNITS, "m"), "gives it in L/s, but"),
        (("Q", PRESSURE_UNITS), '"L/s" is not known here'),
        (("P", PRESSURE_UNITS, "cubits"), '"cubits" is not known'),
        (("QQ", FLOW_UNITS), 'log.csv: .* Did you mean "Q"'),
    ]:
        with pytest.raises(InputError, match=message):
            table.series(*arguments)


@pytest.mark.parametrize(
    "text",
    [
        f"Site,North\nExported,2024-02-03 10:00\nSerial,1234\n\nTime,Q (L/s)\n{A},1.5\n{B},2\n",
        f"2024-02-03\nTime,Q\n,[L/s]\n{A},1.5\n{B},2\nTotal,3.5\n",
        f"Unit,L/s\nTime,Q\n{A},1.5\n{B},2\n",
        f'"TOA5","site"\n"TIMESTAMP","RECORD","Q"\n"TS","RN","L/s"\n"","","Avg"\n{A},0,1.5\n{B},1,2',
        f"Time,Q,Unit,State\n{A},1.5,L/s,ok\n{B},2,L/s,ok\n",
        f"Q,Time\n1.5 L/s,{A}\n2 L/s,{B}\n",
        f"Date Time Q (L/s)\n{A} 1,5\n{B} 2\n",
        f"Time                Q (L/s)\n{A}    1.5\n{B}    2\n",
        f"Time,Q (L/s)\n{B},2\nTime,Q (L/s)\n{A},1.5\n{B},2\n",
        f'Time,"Q\n(L/s)"\n{A},"1,5"\n{B},2\n',
        "Date,Time,Q (L/s)\n31/01/2024,00:00,1.5\n,01:00,2\n",
        "Date,Hour,Q (L/s)\n31/01/2024,0,1.5\n31/01/2024,1,2\n",
        "Date,Time,Q (L/s)\n45322,00:00,1.5\n45322,01:00,2\n",
    ],
)
def test_layouts_give_the_clean_result(read, text):
    series = read(text).series("q", FLOW_UNITS)
    assert series.to_dict() == dict(zip(stamps(A, B), [0.0015, 0.002], strict=True))


def test_columns_of_one_name_are_told_apart(read):
    grouped = read(f"Time,North,,South,\n,Q,P,Q,P\n{A},1,2,3,4\n{B},1,2,3,4\n")
    assert grouped.columns == ("North Q", "North P", "South Q", "South P")
    table = read(f"Time,In (m),In (L/s),Q,Q\n{A},1,2,3,4\n{B},1,2,3,4\n")
    assert table.columns == ("In (m)", "In (L/s)", "Q #1", "Q #2")
    assert values(table, "in [l/s]") == [2, 2]
    for column in ("In", "Q"):
        with pytest.raises(InputError, match="may be any of"):
            table.unit(column)


def test_a_table_without_a_header_loses_no_row(read):
    assert values(read(f"{A},1\n{B},2\n"), "column 2") == [1, 2]


@pytest.mark.parametrize(
    "cell",
    [
        "2024-01-31T18:30:00",
        "2024-01-31T18:30:00.000+01:00",
        "31/01/2024 18:30",
        "1/31/2024 6:30:00 PM",
        "31.01.2024 18.30",
        "18:30 31-01-2024",
        "31-Jan-24 18:30",
        "Wed, January 31st, 2024 6:30 p.m.",
        "31 janvier 2024 18h30",
        "2024年1月31日 18:30",
        "202401311830",
        "45322.7708",
        "45322,770833",
        "1706725800",
        "1706725800000",
    ],
)
def test_spellings_of_one_moment(times, cell):
    assert times("Time", cell) == stamps("2024-01-31 18:30")


def test_midnight_as_24_00_and_as_12_am(times):
    expected = stamps("2024-01-31 12:00", "2024-02-01 00:00")
    assert times("Time", "2024-01-31 12:00", "2024-01-31 24:00") == expected
    assert times("Time", "2024-01-31 12:00 PM", "2024-02-01 12:00 AM") == expected


def test_day_and_month_are_settled_by_key_header_or_continuity(times):
    days = ("03/04/2024 10:00", "03/04/2024 11:00")
    with pytest.raises(
        InputError, match=r"line 2: .* 3 April 2024 or 4 March 2024. Set date_order"
    ):
        times("Time", *days)
    assert times("Time", *days, date_order="Month-First")[0].month == 3
    assert times("Time (DD/MM/YYYY)", *days)[0].month == 4
    assert times("Time", "03/04/24 22:00", "03/04/24 23:00", "03/05/24 00:00")[0].month == 3
    assert times("Time", "24/03/04 22:00", "24/03/04 23:00", "24/03/05 00:00")[0].year == 2024
    with pytest.raises(InputError, match="date_order"):  # three days, or three months
        times("Date", "01/01/2024", "02/01/2024", "03/01/2024")


def test_dates_that_a_spreadsheet_half_swapped_are_put_back(times):
    found = times("Date", "2024-11-01", "2024-12-01", "13/01/2024")
    assert found == stamps("2024-01-11", "2024-01-12", "2024-01-13")


def test_utc_is_noted_or_converted(read, times):
    assert "set time_zone" in str(read("Time,Q\n2024-07-01T00:00Z,1\n").notes[0])
    for header, cell in (("Time", "2024-07-01T00:00Z"), ("Time (UTC+1)", "2024-07-01 01:00")):
        assert times(header, cell, time_zone="Europe/Rome") == stamps("2024-07-01 02:00")
    with pytest.raises(InputError, match='Did you mean "Europe/Rome"'):
        TableFormat(time_zone="Europe/Roma")


@pytest.mark.parametrize(
    ("header", "cells", "form"),
    [
        ("Time (h)", ("23", "24,5"), {}),
        ("Minutes", ("1380", "1470"), {}),
        ("time_s", ("82800", "88200"), {}),
        ("Time", ("23", "24.5"), {"time_unit": "h"}),
        ("Step", ("23", "24.5"), {"time_unit": "h"}),
        ("Time", ("23:00", "24:30"), {}),
        ("Time", ("23:00", "00:30"), {}),
    ],
)
def test_undated_tables_start_on_a_monday(read, header, cells, form):
    table = read(f"{header};Q\n{cells[0]};1\n{cells[1]};2\n", **form)
    assert not table.dated
    assert list(table.as_written("Q").index) == stamps("2001-01-01 23:00", "2001-01-02 00:30")


def test_the_hour_that_comes_twice_is_averaged_and_the_one_skipped_is_noted(read):
    table = read(f"Time,Q\n{A},1\n{B},2\n{B},4\n{C},5\n2024-01-31 04:00,6\n")
    assert values(table) == [1, 3, 5, 6]
    assert "clocks go back" in str(table.notes[0])
    assert "longest step is 2 h, after 2024-01-31 02:00" in str(table.notes[1])


@pytest.mark.parametrize(
    "marker", ["", "#N/A", "NaN", "---", "inf", "1e999", "-9999", "<0.1", "77"]
)
def test_markers_become_gaps_and_are_reported(read, marker):
    table = read(f"Time,Q\n{A},{marker}\n{B},2\n{C},3\n", missing=[77])
    assert values(table) == [np.nan, 2, 3]
    assert "missing, of 3, in Q (1)" in str(table.notes[-1])


@pytest.mark.parametrize(
    ("cells", "form", "expected"),
    [
        (("1.234,5", "1.250"), {}, [1234.5, 1250]),
        (("1,234.5", "1,250"), {}, [1234.5, 1250]),
        (("1 234,5", "−2,25"), {}, [1234.5, -2.25]),
        (("0,234", "1,250"), {}, [0.234, 1.25]),
        (("1,234", "1,250"), {"decimal": "."}, [1234, 1250]),
    ],
)
def test_decimal_marks_and_thousands(read, cells, form, expected):
    assert values(read(f"Time;Q\n{A};{cells[0]}\n{B};{cells[1]}\n", **form)) == expected


@pytest.mark.parametrize(
    ("text", "form", "message"),
    [
        (f"Time;Q\n{A};1,234\n{B};1,250", {}, "may be 1.234 or 1234. Set decimal"),
        (f'Time,Q\n{A},8.697\n{B},"8,7"', {}, "Set decimal"),
        (f"Time;Q\n{A};1,5\n{B};2", {"decimal": "."}, '"1,5" is not a number with decimal'),
        (f"Time,Q\n{A},1,5\n{B},2,5", {}, "line 2 has more cells than the header"),
        (f"Date Time Q P\n{A} 1 2\n{B} 2", {}, "line 3 has fewer cells"),
        (f'Time,Q,N\n{A},1,"open\n{B},2,x\n{C},3,x', {}, "line 2: a quote is left open"),
        (f"Time,Q\n{A},1 L/s\n{B},2 m3/h", {}, "mixes units"),
        (f"From,To,Q\n{A},{B},1\n{B},{C},2", {}, "Set time_column"),
        (f"Time,Q\n{A},1\n{A},2\n{B},3\n{B},4", {}, "several loggers, set tag_column"),
        ("P,Q\n1,2\n3,4", {}, "Set time_column"),
        ("Time,Q\n1,2\n3,4", {}, "Set time_unit"),
        ("Time (h),Q\n1,2\n1e30,4", {}, "over 100 years"),
        ("Time,Q\n06:00,1\n12:00,1\n13:00,1\n08:00,2", {}, "line 5: .* goes back in time"),
        ("Time,Q\n2024-02-28,1\n2024-02-30,2", {}, 'line 3: "2024-02-30" is not a date'),
        ("Time,Q\n13/01/2024,1\n01/14/2024,2", {}, "is not a date read day-first"),
        ("Time,Q\n13/01/2024,1", {"date_order": "month-first"}, "is not a date with date_order"),
        (f"Time,Q\n{A},1", {"sheet": "x"}, "no sheet"),
        ("Time,Q\n", {}, "no rows"),
        ("<html><table></table></html>", {}, "HTML"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_by_name(read, text, form, message):
    with pytest.raises(InputError, match=f"log.csv: .*{message}"):
        read(text, **form)


def test_time_column_chooses_among_several(read):
    table = read(f"From,To,Q\n{A},{B},1\n{B},{C},2", time_column="to")
    assert list(table.as_written("Q").index) == stamps(B, C)
    assert table.columns == ("Q",)


def test_text_past_the_limits_is_refused(read):
    with pytest.raises(InputError, match="1,100,000 rows"):
        read("1,1\n" * (grid.MOST_ROWS + 1))
    with pytest.raises(InputError, match="2,000 columns"):
        read("1," * (grid.MOST_COLUMNS + 1))
    with pytest.raises(InputError, match="10,000,000 cells"):
        read("1," * grid.MOST_COLUMNS + "\n1,1" * 10_000)
