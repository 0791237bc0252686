"""Tables as the text of CSV files."""

import csv
import io
import math
import re
from collections.abc import Iterable, Iterator

import numpy as np
import orjson
import pandas as pd

# Where a formula could start: a spreadsheet set to semicolons or tabs starts a cell there too.
_FORMULA = re.compile(r"^(?=[\t\r])|(?:^|(?<=[;\t\r\n]))(?=[\s\"]*[=+\-@＝＋－＠])")
LARGE = 2000  # cells
_NUMBER = "%.7g"


def csv_lines(table: pd.DataFrame) -> Iterator[str]:
    """A table, with its index if that has a name, line by line."""
    indexed = table.index.name is not None
    header = _row([table.index.name, *table.columns] if indexed else table.columns)
    # Excel reads UTF-8 as such only behind a byte order mark.
    texts = [table.index, *(column for _, column in table.select_dtypes(exclude="number").items())]
    foreign = not (header.isascii() and all(str(x).isascii() for text in texts for x in text))
    yield "\ufeff" + header if foreign else header
    if indexed and table.size > LARGE and all(kind == np.float64 for kind in table.dtypes):
        # Time-by-id tables are large. orjson writes a row of numbers five times as fast as Python
        # does, and in single precision gives each the seven or eight digits that it needs.
        with np.errstate(over="ignore"):
            values = np.ascontiguousarray(table.to_numpy(), np.float32)
        has_gaps = not np.isfinite(values).all()
        for label, row in zip(table.index, values, strict=True):
            cells = orjson.dumps(row, option=orjson.OPT_SERIALIZE_NUMPY)[1:-1].decode()
            yield f"{_row([label])[:-1]},{cells.replace('null', '') if has_gaps else cells}\n"
    else:
        yield from map(_row, table.itertuples(index=indexed, name=None))


def _row(cells: Iterable[object]) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(map(_cell, cells))
    return line.getvalue()[:-2] + "\n"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return _NUMBER % value if math.isfinite(value) else ""
    if isinstance(value, int | np.number):
        return str(value)
    return "" if pd.isna(value) is True else _FORMULA.sub("'", str(value))
