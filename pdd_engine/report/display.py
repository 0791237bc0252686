"""Figures as people read them: the tables of a view, in SI or US units."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any, Protocol, cast

from pdd_engine.model import units
from pdd_engine.model.errors import InputError
from pdd_engine.scenario.outcome import Outcome

# An SI label, its US counterpart, the SI size of that, and the decimals to add.
_US = {
    "m": ("psi", units.PSI, 0),
    "m head": ("ft", units.FOOT, 0),
    "mm": ("in", units.FOOT / 12 * 1000, 2),
    "m/s": ("ft/s", units.FOOT, 0),
    "km": ("mi", units.MILE / 1000, 0),
    "m³": ("gal", units.US_GALLON, -2),
    "m³/day": ("gal/day", units.US_GALLON, -2),
    "m³/year": ("gal/year", units.US_GALLON, -2),
    "m³/h": ("gpm", units.US_GALLON * 60, 0),
    "L/s": ("gpm", units.US_GALLON / 60 / units.LITRE, -1),
    "m³/km/day": ("gal/mi/day", units.US_GALLON / (units.MILE / 1000), -2),
    "L/connection/day": ("gal/connection/day", units.US_GALLON / units.LITRE, 0),
}
_NUMBER = r"-?\d+(?:,\d{3})*(?:\.\d+)?(?:e[+-]\d+)?"
_QUANTITIES = (
    rf"(?<![\w.-])(?:(?P<first>{_NUMBER})(?P<joint> to | ± |–))?(?P<last>{_NUMBER}) "
    rf"(?P<unit>{'|'.join(sorted(set(_US) - {'m head'}, key=len, reverse=True))})(?![\w/])"
)
# Metres are a pressure unless their clause speaks of one of these.
_HEIGHTS = re.compile(r"\b(tank|head(?! loss)|levels?|elevations?|engines differ)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Display:
    """Converts from the SI unit that a value is in: "m" is a pressure, "m head" a height."""

    system: str = "si"

    def __post_init__(self) -> None:
        if self.system not in ("si", "us"):
            raise InputError(f'units must be "si" or "us", not "{self.system}".')

    def _conversion(self, unit: str) -> tuple[str, float, int]:
        if self.system == "us" and unit in _US:
            return _US[unit]
        return unit.removesuffix(" head"), 0.01 if unit == "%" else 1.0, 0

    def label(self, unit: str) -> str:
        return self._conversion(unit)[0]

    def convert(self, value: Any, unit: str) -> Any:
        """A number or an array in the unit shown. A fraction with the unit "%" becomes per cent."""
        return value / self._conversion(unit)[1]

    def number(self, value: float | None, unit: str = "", decimals: int = 1) -> str:
        if value is None or not math.isfinite(value):
            return "–"
        decimals = max(decimals + self._conversion(unit)[2], 0)
        return f"{round(self.convert(value, unit), decimals) + 0.0:,.{decimals}f}"

    def quantity(self, value: float | None, unit: str, decimals: int = 1) -> str:
        return f"{self.number(value, unit, decimals)} {self.label(unit)}".rstrip()

    def sentence(self, text: str, names: Iterable[str] = ()) -> str:
        """Prose that a lower layer wrote in SI units. What is quoted or in `names` stays."""
        if self.system == "si":
            return text
        kept = ['"[^"]*"', *(re.escape(name) for name in names if re.search(_QUANTITIES, name))]

        def converted(match: re.Match[str]) -> str:
            if not (unit := match["unit"]):
                return match[0]
            if unit == "m" and _HEIGHTS.search(re.split(r"[.;] ", text[: match.start()])[-1]):
                unit = "m head"
            numbers = (self._rewritten(n, unit) for n in match.group("first", "last") if n)
            return f"{(match['joint'] or '').join(numbers)} {self.label(unit)}"

        return re.sub("|".join([*kept, _QUANTITIES]), converted, text)

    def _rewritten(self, number: str, unit: str) -> str:
        """To about as many digits as it had, and at least two."""
        value = self.convert(float(number.replace(",", "")), unit)
        digits = max(len(re.sub(r"e.*|\D", "", number).lstrip("0")), 2)
        decimals = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
        return f"{value:,.{max(decimals, 0)}f}"


@dataclass(frozen=True)
class Column:
    heading: str
    unit: str = ""
    decimals: int = 1


@dataclass(frozen=True)
class Table:
    """Cells are text, None for a gap, or numbers in the unit of their column."""

    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[str | float | None]]
    in_terminal: bool = True

    def headings(self, display: Display) -> list[str]:
        return [
            f"{column.heading} ({display.label(column.unit)})" if column.unit else column.heading
            for column in self.columns
        ]

    def cells(self, display: Display) -> list[list[str]]:
        return [
            [
                cell if isinstance(cell, str) else display.number(cell, col.unit, col.decimals)
                for cell, col in zip(row, self.columns, strict=True)
            ]
            for row in self.rows
        ]

    def numeric(self) -> list[bool]:
        """Which columns to align on the right."""
        return [
            bool(column.unit) or any(not isinstance(row[i], str | None) for row in self.rows)
            for i, column in enumerate(self.columns)
        ]


class View(Protocol):
    """What a module of `report.views` defines."""

    def answer(self, outcome: Outcome, display: Display) -> list[str]:
        """The result in plain sentences, the most important first."""

    def tables(self, outcome: Outcome, display: Display) -> list[Table]: ...


def view_of(outcome: Outcome) -> View:
    return cast(View, import_module(f"pdd_engine.report.views.{outcome.kind}"))


@dataclass(frozen=True)
class Wording:
    """All that people read of an outcome, in their units."""

    answer: list[str]
    tables: list[Table]
    warnings: list[str]
    failure: str | None

    @classmethod
    def of(cls, outcome: Outcome, display: Display) -> "Wording":
        view, figures = view_of(outcome), outcome.figures
        names = [outcome.title, figures.get("network", ""), *figures.get("schemes", ())]
        names += [name for name in figures.get("zones", ()) if isinstance(name, str)]

        def said(text: str) -> str:
            return display.sentence(text, names)

        def cell(value: str | float | None) -> str | float | None:
            return said(value) if isinstance(value, str) and value.endswith(".") else value

        tables = [
            replace(table, rows=[[cell(value) for value in row] for row in table.rows])
            for table in view.tables(outcome, display)
            if table.rows
        ]
        return cls(
            [said(sentence) for sentence in view.answer(outcome, display)],
            tables,
            [said(warning) for warning in outcome.warnings],
            outcome.failure and said(outcome.failure),
        )
