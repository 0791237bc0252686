"""Workbooks, written by openpyxl or as bare OpenDocument XML."""

import datetime as dt
import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from pdd_engine.files.tables import TableFormat, read_table, workbook
from pdd_engine.model.errors import InputError
from pdd_engine.model.units import FLOW_UNITS

LATE, MIDNIGHT = dt.datetime(2024, 1, 31, 23), dt.datetime(2024, 2, 1)
ROWS = [["Time", "Q (L/s)"], [LATE, 1.234], [MIDNIGHT, 2]]
EXPECTED = {pd.Timestamp(LATE): 1.234e-3, pd.Timestamp(MIDNIGHT): 2e-3}


def xlsx(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def ods(path, rows):
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        table = f'<table:table table:name="Log">{rows}</table:table>'
        archive.writestr("content.xml", f"<office:spreadsheet>{table}</office:spreadsheet>")
    return path


def ods_row(*cells):
    def cell(value):
        if isinstance(value, str):
            return f'office:value-type="string"><text:p>{value}</text:p>'
        if isinstance(value, dt.datetime):
            return f'office:value-type="date" office:date-value="{value.isoformat()}">'
        return f'office:value-type="float" office:value="{value}">'

    inner = "".join(f"<table:table-cell {cell(value)}</table:table-cell>" for value in cells)
    return f"<table:table-row>{inner}</table:table-row>"


def flows(path, **form):
    return pytest.approx(read_table(path, TableFormat(**form)).series("Q", FLOW_UNITS).to_dict())


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        [[None, "Export"], [], *([None, *row] for row in ROWS)],
        [ROWS[0], [LATE, 1.234], [MIDNIGHT - dt.timedelta(milliseconds=3), "2,0"]],
        [ROWS[0], [45322 + 23 / 24, 1.234], [45323, 2]],
        [["Date", *ROWS[0]], [LATE.date(), dt.time(23), 1.234], [MIDNIGHT.date(), dt.time(0), 2]],
        [["Date", *ROWS[0]], [LATE.date(), dt.time(23), 1.234], [None, dt.timedelta(hours=24), 2]],
    ],
)
def test_xlsx_times_in_every_cell_type(tmp_path, rows):
    assert flows(xlsx(tmp_path / "log.xlsx", Log=rows)) == EXPECTED


def test_24_00_in_a_cell_formatted_as_a_clock(tmp_path):
    rows = [["Date", *ROWS[0]], [LATE.date(), 23 / 24, 1.234], [LATE.date(), 1, 2]]
    book = openpyxl.load_workbook(path := xlsx(tmp_path / "log.xlsx", Log=rows))
    for cell in ("B2", "B3"):
        book.active[cell].number_format = "hh:mm"
    book.save(path)
    assert flows(path) == EXPECTED


def test_ods(tmp_path):
    assert flows(ods(tmp_path / "log.ods", "".join(ods_row(*row) for row in ROWS))) == EXPECTED


def test_xls():
    # ROWS, saved by xlwt.
    assert flows(Path(__file__).with_name("logger_synthetic.xls")) == EXPECTED


def test_the_only_sheet_with_a_table_is_found_and_several_need_the_key(tmp_path):
    cover = [["Site", "North"], ["Serial", 1234], ["Exported", MIDNIGHT]]
    assert flows(xlsx(tmp_path / "one.xlsx", Cover=cover, Log=ROWS, Blank=[])) == EXPECTED
    path = xlsx(tmp_path / "two.xlsx", North=[*ROWS[:2], [MIDNIGHT, 9]], South=ROWS)
    assert flows(path, sheet="south") == flows(path, sheet=2).expected == EXPECTED
    with pytest.raises(InputError, match=r"\(North, South\). Set sheet"):
        read_table(path)
    with pytest.raises(InputError, match='Did you mean "South"'):
        read_table(path, TableFormat(sheet="Suoth"))


def test_a_small_file_that_spans_a_vast_sheet_is_refused_before_loading(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(tmp_path / "far.xlsx")
    repeated = (
        ods_row(1)
        .replace("<table:table-row", '<table:table-row table:number-rows-repeated="1000000"')
        .replace("<table:table-cell", '<table:table-cell table:number-columns-repeated="1000"')
    )
    for path in (tmp_path / "far.xlsx", ods(tmp_path / "far.ods", repeated)):
        with pytest.raises(InputError, match="over the limit"):
            read_table(path)


def test_the_unpacked_size_is_limited(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "LARGEST_UNPACKED_MB", 1)
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", " " * 2_000_000)
    with pytest.raises(InputError, match="unpacked"):
        read_table(tmp_path / "big.xlsx")


def test_a_damaged_workbook_is_refused(tmp_path):
    path = xlsx(tmp_path / "log.xlsx", Log=ROWS)
    path.write_bytes(path.read_bytes()[:-200])
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read_table(path)
