"""Readings put in order of time, one row for each time, with an account of what is missing."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pdd_engine.model.errors import InputError, counted, listing

HOUR = pd.Timedelta(hours=1)
MOST_CONFLICTING = 0.25  # of the times; more is not one record with repeats
BREAK_IN_STEPS = 1.5


def one_row_per_time(readings: pd.DataFrame, dated: bool, notes: list[str]) -> pd.DataFrame:
    """Sorted, with the mean of the readings at a time that repeats."""
    if readings.index.is_unique:
        return readings.sort_index()
    times = readings.groupby(level=0)
    merged = times.mean()
    differs = (times.max() > times.min()).any(axis=1)
    conflicts = merged.index[differs]
    clock_change = 1 < len(conflicts) < len(merged) and conflicts[-1] - conflicts[0] < HOUR
    if len(merged) == 1 or (
        len(conflicts) > max(MOST_CONFLICTING * len(merged), 1) and not clock_change
    ):
        raise InputError(
            f"{len(conflicts):,} of its {counted(len(merged), 'time')} come more than once with"
            " different readings. If it stacks several loggers, give each a column; if the times"
            " lack their date, clock time or AM and PM, add those."
        )
    if len(conflicts):
        notes.append(
            f"Readings differ at {counted(len(conflicts), 'repeated time')}, as when clocks go"
            f" back; their mean was taken. The first is {_moment(conflicts[0], dated)}."
        )
    if repeats := int((times.size() - 1)[~differs].sum()):
        notes.append(f"Dropped {counted(repeats, 'row')} that only repeated a time.")
    return merged


def describe_gaps(readings: pd.DataFrame, names: Mapping[int, str], dated: bool) -> list[str]:
    notes = []
    empty = readings.isna().sum()
    if shares := [f"{names[i]} ({count:,})" for i, count in empty.items() if count]:
        notes.append(f"Readings are missing, of {len(readings):,}, in {listing(shares)}.")
    steps = np.diff(readings.index.to_numpy()) / np.timedelta64(1, "s")
    if steps.size and (breaks := steps > BREAK_IN_STEPS * (usual := np.median(steps))).any():
        notes.append(
            f"The usual step of {_span(usual)} is exceeded {counted(int(breaks.sum()), 'time')},"
            f" by missing rows or a clock change; the longest step is {_span(steps.max())}, after"
            f" {_moment(readings.index[steps.argmax()], dated)}."
        )
    return notes


def _moment(time: pd.Timestamp, dated: bool) -> str:
    return f"{time:%Y-%m-%d %H:%M}" if dated else f"{time:%H:%M} of day {time.day_of_year}"


def _span(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= (2 * size if unit == "days" else size):
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"
