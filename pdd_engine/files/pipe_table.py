"""A table of pipe and group, as text or as a workbook.

The network's ids show where the table is: its separator, its first row and its column of pipes.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from pdd_engine.files.tables.grid import LARGEST_MB, GridCell
from pdd_engine.files.tables.workbook import is_workbook, sheet_grids
from pdd_engine.files.text import decode, read_bytes
from pdd_engine.model.errors import InputError, located
from pdd_engine.model.network import Network

SEPARATORS = "\t;,| "
GROUP_HEADINGS = ("group", "material")  # the first that the table has is used
PIPE_HEADING = re.compile(r"(pipe|link)s?([ _-]?(id|name))?|id", re.IGNORECASE)


class Row(NamedTuple):
    place: str
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


def read_pipe_groups(network: Network, path: Path) -> dict[int, str]:
    """Each listed pipe's group. Names that differ only in case or in spaces are one group."""
    data, groups, spellings = read_bytes(path, LARGEST_MB), dict[int, str](), dict[str, str]()
    text = None if is_workbook(data) else decode(data, path)[0]
    with located(path):
        readings = list(_sheets(data) if text is None else _splittings(text))
        rows = max(readings, key=lambda rows: _count_of_pipes(network, rows), default=[])
        headings, body = _parted(network, rows)
        pipes, names = _columns(network, headings, body)
        for row in body:
            if headings and row.cells == headings.cells:  # as on each page of a listing
                continue
            with located(row.place):
                pipe = int(network.find_pipes([row.cell(pipes)])[0])
                if not (name := " ".join(row.cell(names).split())):
                    continue
                name = spellings.setdefault(name.casefold(), name)
                if groups.setdefault(pipe, name) != name:
                    raise InputError(
                        f'pipe "{row.cell(pipes)}" is already in the group "{groups[pipe]}".'
                    )
        if not groups:
            raise InputError("it puts no pipe in a group.")
    return groups


def _sheets(data: bytes) -> Iterator[list[Row]]:
    for _, grid in sheet_grids(data, None):
        yield [Row(grid.place(n), [_text(cell) for cell in row]) for n, row in enumerate(grid.rows)]


def _text(cell: GridCell) -> str:
    return cell.strip() if isinstance(cell, str) else f"{cell:.15g}"


def _splittings(text: str) -> Iterator[list[Row]]:
    """The rows that each separator gives, without empty ones and comments."""
    for separator in SEPARATORS:
        reader = csv.reader(io.StringIO(text, None), delimiter=separator, skipinitialspace=True)
        try:
            rows = [Row(f"line {reader.line_num}", [c.strip() for c in cells]) for cells in reader]
        except csv.Error:
            raise InputError(
                f"line {reader.line_num}: a cell is too long. Is a quote left open?"
            ) from None
        yield [row for row in rows if any(row.cells) and not row.cells[0].startswith("# ")]


def _has_pipe(network: Network, row: Row) -> bool:
    return len(row.cells) > 1 and any(cell in network.link_index for cell in row.cells)


def _count_of_pipes(network: Network, rows: list[Row]) -> int:
    return sum(_has_pipe(network, row) for row in rows)


def _parted(network: Network, rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """The headings and the rows below them. A title above the headings has only one cell."""
    if not _count_of_pipes(network, rows):
        raise InputError(
            "it needs two columns, a pipe's id and its group, but no row has a pipe of the"
            " network beside another cell."
        )
    first = next(number for number, row in enumerate(rows) if _has_pipe(network, row))
    above = [number for number in range(first) if sum(map(bool, rows[number].cells)) > 1]
    if not above:
        return None, rows[first:]
    named = [number for number in above if any(map(PIPE_HEADING.fullmatch, rows[number].cells))]
    top = named[-1] if named else above[0]
    below = {cell for row in rows[first:] for cell in row.cells if cell}
    if not named and below.intersection(rows[top].cells):  # a row of the table, with a wrong id
        return None, rows[top:]
    return rows[top], rows[top + 1 :]


def _columns(network: Network, headings: Row | None, body: list[Row]) -> tuple[int, int]:
    """Those of the pipes and of the groups."""
    used = sorted({n for row in body for n, cell in enumerate(row.cells) if cell})
    titles = {n: headings.cell(n).casefold() if headings else "" for n in used}
    ids = Counter(n for row in body for n in used if row.cell(n) in network.link_index)
    # Where ids are numbers, a column of row numbers or of diameters may hold as many.
    pipes = max(used, key=lambda n: (bool(ids[n] and PIPE_HEADING.fullmatch(titles[n])), ids[n]))
    others = [n for n in used if n != pipes]
    for word in GROUP_HEADINGS:
        if len(named := [n for n in others if word in re.split(r"[\W_]+", titles[n])]) == 1:
            return pipes, named[0]
    if len(others) > 1:
        raise InputError(
            "it has more than two columns. Put the heading Group, or Material, over one of them."
        )
    return pipes, others[0] if others else pipes + 1
