"""A table written in any usual form comes back as written, or the message names the key."""

import csv
import datetime as dt
import io
import random
import re

import numpy as np
import openpyxl
import pytest

from pdd_engine.files.tables import TableFormat, read_table
from pdd_engine.model.errors import InputError
from pdd_engine.model.units import FLOW_UNITS

TABLES = 400
MONDAY, SERIAL_ZERO = dt.datetime(2001, 1, 1), dt.datetime(1899, 12, 30)
DATES = {
    "%Y-%m-%d": None,
    "%d %b %Y": None,
    "%d/%m/%Y": "day-first",
    "%d.%m.%y": "day-first",
    "%m/%d/%Y": "month-first",
    "%m-%d-%y": "month-first",
    "%y/%m/%d": "year-first",
}
UNITS = {"L/s": 1e-3, "m³/h": 1 / 3600, "m3/d": 1 / 86400}


class Export:
    """One logger's habits, drawn at random. `keys` are the true answers to any question."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        pick = self.random.choice
        self.workbook = self.random.random() < 0.2
        self.style = pick(["one column", "two columns", "serial", "elapsed", "native"])
        self.date, self.clock = pick(list(DATES)), pick(["%H:%M", "%H:%M:%S", "%I:%M %p", "24:00"])
        self.mark, self.decimals = pick(".,"), pick([0, 1, 2, 3, 3, 4])
        self.grouped = pick(["", "", ","])
        self.keys = {"date_order": DATES[self.date], "decimal": self.mark}
        self.keys["time_unit"] = "d" if self.style == "serial" else "min"
        self.unit, self.unit_place = pick(list(UNITS)), pick(["header", "row", "scenario"])
        start = dt.datetime(2019, 1, 1) + dt.timedelta(hours=self.random.randrange(50_000))
        start, step = MONDAY if self.style == "elapsed" else start, pick([1, 15, 60, 360, 1440])
        counts = np.cumsum([pick([1] * 9 + [3]) for _ in range(pick([3, 10, 60]))])
        self.times = [start + dt.timedelta(minutes=int(step * count)) for count in counts]
        self.values = [
            round(self.random.uniform(0, pick([9, 9, 5000])), self.decimals) for _ in counts
        ]
        self.values[self.random.randrange(len(counts))] = np.nan

    def number(self, value, decimals, grouped=""):
        if self.workbook:
            return value
        text = f"{value:{grouped}.{decimals}f}"
        return text if self.mark == "." else text.translate(str.maketrans(".,", ",."))

    def time_cells(self, time):
        if self.style == "serial":
            return [self.number((time - SERIAL_ZERO) / dt.timedelta(days=1), 6)]
        if self.style == "elapsed":
            return [self.number((time - MONDAY) / dt.timedelta(minutes=1), 0)]
        if self.style == "native":
            return [time if self.workbook else time.isoformat()]
        clock = time.strftime(self.clock.replace("24:00", "%H:%M"))
        if self.clock == "24:00" and clock == "00:00":
            time, clock = time - dt.timedelta(days=1), "24:00"
        cells = [time.strftime(self.date), clock]
        return cells if self.style == "two columns" else [" ".join(cells)]

    def rows(self):
        pick = self.random.choice
        names = ["Date", "Time"] if self.style == "two columns" else ["Time"]
        head = [[*names, f"Débit ({self.unit})" if self.unit_place == "header" else "Débit"]]
        head += [[""] * len(names) + [self.unit]] * (self.unit_place == "row")
        gap = pick(["", "#N/A", "NaN", "-"])
        body = [
            [
                *self.time_cells(t),
                gap if np.isnan(v) else self.number(v, self.decimals, self.grouped),
            ]
            for t, v in zip(self.times, self.values, strict=True)
        ]
        body.insert(self.random.randrange(len(body)), pick([[], pick(body)]))
        title = pick([[], [["Zone 7, north"], []], [["Serial", "88123"], ["From", "2020-05-06"]]])
        return title + head + body[:: pick([1, 1, -1])]

    def write(self, path):
        if self.workbook:
            book = openpyxl.Workbook()
            for row in self.rows():
                book.active.append(row)
            book.save(path)
            return
        pick, text = self.random.choice, io.StringIO()
        # Between commas, 3.179 is by convention no whole number with its thousands grouped.
        whole_and_grouped = (self.mark, self.decimals, self.grouped) == (",", 0, ",")
        separator = pick(";\t|" if whole_and_grouped else ",;\t|")
        csv.writer(text, delimiter=separator, lineterminator=pick(["\n", "\r\n"])).writerows(
            self.rows()
        )
        path.write_bytes(text.getvalue().encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"])))


def read_as_asked(path, answers):
    """Read as a user would: set a key only when the message asks for it."""
    keys = {}
    while True:
        try:
            return read_table(path, TableFormat(**keys)), keys
        except InputError as error:
            asked = re.search(r"Set (\w+) =", str(error))
            if not asked or asked[1] in keys:
                raise
            keys[asked[1]] = answers[asked[1]]


def test_every_form_comes_back_or_names_the_key_that_settles_it(tmp_path):
    unaided = 0
    for seed in range(TABLES):
        export, path = Export(seed), tmp_path / f"seed-{seed}"
        export.write(path)
        table, keys = read_as_asked(path, export.keys)
        given = export.unit if export.unit_place == "scenario" else None
        series = table.series("débit", FLOW_UNITS, given)
        expected = np.array(export.values) * UNITS[export.unit]
        assert list(series.index) == export.times, seed
        assert series.to_numpy() == pytest.approx(expected, nan_ok=True), seed
        assert table.dated == (export.style != "elapsed"), seed
        unaided += not keys
    assert unaided > 0.6 * TABLES  # always asking would pass the rest
