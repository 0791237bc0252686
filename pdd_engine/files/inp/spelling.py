"""How words, numbers, times and comments are written in an .inp file."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import repeat

import numpy as np

from pdd_engine.files.inp.lines import quoted
from pdd_engine.model.units import SECONDS_PER_HOUR

LONGEST_COMMENT = 200  # with the line's values, well inside EPANET's 1024 bytes


def row(*items: str | float | None, note: str = "") -> str:
    words = [quoted(i) if isinstance(i, str) else f"{i:.12g}" for i in items if i is not None]
    return _line(words, note)


def rows(*columns: np.ndarray, notes: Iterable[str] | None = None) -> Iterator[str]:
    """Many rows, spelt a column at a time, which is several times as quick."""
    words = [
        map("{:.12g}".format if column.dtype.kind == "f" else quoted, column.tolist())
        for column in columns
    ]
    return map(_line, zip(*words, strict=True), repeat("") if notes is None else notes)


def _line(words: Sequence[str], note: str) -> str:
    text = " ".join(words)
    if not note and '"' not in text:
        return text
    # After a quoted word EPANET reads past the end of the line, by up to that word's length. A
    # comment that starts with as many spaces gives it nothing to find there.
    padding = " " * sum(len(word.encode()) for word in words if word[0] == '"')
    return f"{text} ;{padding}{comment(note)}" if note or padding else text


def rounded(value: float) -> float:
    """As it will be read back."""
    return float(row(value))


def comment(text: str) -> str:
    """Users' text on one line."""
    return "".join(c if c.isprintable() else " " for c in text[:LONGEST_COMMENT]).strip()


def time_text(seconds: int) -> str:
    minutes, second = divmod(seconds, 60)
    return f"{minutes // 60}:{minutes % 60:02d}:{second:02d}"


def trigger_time_text(seconds: int) -> str:
    """A time that EPANET will not make a second early.

    It turns a control's time into hours and back, and cuts off the fraction. Where that would
    lose a second, the same time is spelt with 60 or more seconds, such as 1:04:60.
    """
    minutes, second = divmod(seconds, 60)
    for borrowed in range(minutes + 1):
        hour, minute = divmod(minutes - borrowed, 60)
        rest = second + 60 * borrowed
        if int(SECONDS_PER_HOUR * (hour + minute / 60 + rest / SECONDS_PER_HOUR)) == seconds:
            return f"{hour}:{minute:02d}:{rest:02d}"
    return f"{(seconds + 0.25) / SECONDS_PER_HOUR:.8f}"
