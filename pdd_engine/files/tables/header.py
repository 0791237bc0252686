"""Where a table's readings begin, and what its columns are called."""

import unicodedata
from collections import Counter
from dataclasses import dataclass, replace

from pdd_engine.files.tables.grid import Grid, GridCell, NoTableError, filled_down
from pdd_engine.files.tables.kinds import CellKind, column_kind, kind_of
from pdd_engine.files.tables.unit_names import bare_unit, is_known_unit, split_header
from pdd_engine.model.errors import InputError
from pdd_engine.model.messages import Message, message

MOST_HEADER_ROWS = 4
_TIME_PARTS = frozenset(("year", "day", "hour", "hr", "minute", "min", "second", "sec"))


@dataclass(frozen=True)
class Heading:
    """A column's header as `written`, and its parts. `tag` is its logger's name in the rows."""

    index: int
    written: str
    name: str
    unit: str | None
    tag: str = ""


def split_table(grid: Grid, notes: list[Message]) -> tuple[list[Heading], Grid]:
    """The heading of every column, and the rows below the header."""
    kinds = [column_kind(grid.column(index)) for index in range(grid.width)]
    numeric = [index for index, (kind, _) in enumerate(kinds) if kind is CellKind.NUMBER]
    times = [
        index for index, (kind, _) in enumerate(kinds) if kind in (CellKind.DATE, CellKind.CLOCK)
    ]
    longest = max((count for _, count in kinds), default=0)
    # A date in the title does not make a column of times.
    anchors = [index for index in times + numeric if 2 * kinds[index][1] > longest]
    values = [index for index in numeric if index not in anchors[:1]]
    if not values:
        raise NoTableError("no rows with a time and a reading were found.")
    start = _first_reading(grid, anchors[0], kinds[anchors[0]][0], values)
    above = [
        list(map(cell_text, row)) for row in grid.rows[max(start - MOST_HEADER_ROWS, 0) : start]
    ]
    headings = _headings(above, anchors[0], values, grid.width)
    body = grid.take(range(start, len(grid.rows)))
    if not any(heading.written for heading in headings):
        notes.append(
            message(
                "no_header", 'The table has no header; its columns are called "column 1" and so on.'
            )
        )
    elif grid.separator:
        _check_widths(body, headings, anchors[0], kinds[anchors[0]][0])
    return [_named(heading) for heading in headings], body


def cell_text(cell: GridCell) -> str:
    if not isinstance(cell, str):
        return f"{cell:.15g}"
    # An accent may be a letter of its own or part of one, and must name the same tag either way.
    return unicodedata.normalize("NFC", " ".join(cell.split()))


def _first_reading(grid: Grid, anchor: int, kind: CellKind, values: list[int]) -> int:
    """The first row with a time and a number, or the empty readings that lead up to it."""
    start = None
    for number, row in enumerate(grid.rows):
        if kind_of(row[anchor]) is not kind:
            start = None
            continue
        kinds = {kind_of(row[index]) for index in values}
        if CellKind.NUMBER in kinds:
            return number if start is None else start
        if start is None:
            start = number
    raise NoTableError("no rows with a time and a reading were found.")


def _headings(above: list[list[str]], anchor: int, values: list[int], width: int) -> list[Heading]:
    rows = [row for row in above if any(row[index] for index in values)]
    units = [""] * width
    for number, row in reversed(list(enumerate(rows))):
        stated = [bare for index in values if (bare := bare_unit(row[index]))]
        near_names = (number > 0 or len(rows) == 2) and not _names_date_parts(row)
        if near_names and len(rows) > 1 and 2 * sum(map(is_known_unit, stated)) >= len(stated):
            units = [bare_unit(cell) for cell in row]
            # Below the units, a row that does not name the time holds remarks such as "Avg".
            rows = rows[:number] + [later for later in rows[number + 1 :] if later[anchor]]
            rows = rows or [row]
            break
    names = list(rows[-1]) if rows else [""] * width
    if len(rows) > 1:
        names = _with_groups(names, rows[-2], values)
    headings = []
    for index, written in enumerate(names):
        name, unit = split_header(written)
        headings.append(Heading(index, written, name, unit or units[index] or None))
    return headings


def _names_date_parts(row: list[str]) -> bool:
    """Year, Day and Hour are units too, but no row of units has two of them."""
    return len(_TIME_PARTS & {cell.casefold() for cell in row}) > 1


def _with_groups(names: list[str], groups: list[str], values: list[int]) -> list[str]:
    """Names that repeat take the name of their group, which a merged cell writes only once."""
    counts = Counter(names[index] for index in values)
    carried = filled_down(groups)
    if max(counts.values()) > 1 and len({carried[index] for index in values}) > 1:
        for index in values:
            names[index] = f"{carried[index]} {names[index]}".strip()
    last = max(*values, *(index for index, name in enumerate(names) if name))
    # A title may be wider than the table.
    return [name or (groups[n] if n <= last else "") for n, name in enumerate(names)]


def _check_widths(body: Grid, headings: list[Heading], anchor: int, kind: CellKind) -> None:
    """Cells that have slipped sideways would be read under the wrong name."""
    width = max(heading.index for heading in headings if heading.written) + 1
    spaced = (body.separator or "").startswith(" ")
    if width == body.width and not spaced:
        return
    for number, row in enumerate(body.rows):
        if CellKind.NUMBER in map(kind_of, row[width:]):
            fault = "more cells than the header"
        elif spaced and row[width - 1] == "":
            fault = "fewer cells than the header"
        else:
            continue
        if kind_of(row[anchor]) is kind:
            advice = "Is a comma both separator and decimal mark? " * (body.separator == ",")
            raise InputError(
                f"{body.place(number)} has {fault}. {advice}"
                "Give every column a name, and part the cells with semicolons or tabs."
            )


def _named(heading: Heading) -> Heading:
    return heading if heading.written else replace(heading, name=f"column {heading.index + 1}")
