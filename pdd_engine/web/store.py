"""Work on disk: copies of the user's files, and every step, so that nothing is lost.

ID/files/       what was opened or dropped; a name never comes to mean other content
ID/steps/N.toml the document after each step
ID/work.json    which steps there are, and at which one the work stands
"""

import filecmp
import json
import os
import re
import secrets
import shutil
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import NamedTuple, TypeVar

from platformdirs import user_data_path

from pdd_engine.files.paths import without_device_name
from pdd_engine.model.errors import InputError
from pdd_engine.model.units import SECONDS_PER_DAY
from pdd_engine.web.document import Document

MOST_STEPS = 200
LONGEST_NAME = 120  # bytes
_ID = re.compile(r"[0-9a-f]{16}")
_AWKWARD = re.compile(r'[<>:"|?*\x00-\x1f\x7f]|^[~.\s]|[.\s]$')
_ONE_AT_A_TIME = threading.Lock()  # Windows cannot replace a file that is being read
Parsed = TypeVar("Parsed")


class NotANameError(InputError):
    """A request has a path, or something unknown, where a name must be."""


def plain_name(name: str) -> str:
    """A file's name, in a form that every file system takes. A path is refused."""
    if "/" in name or "\\" in name or not name.strip(". "):
        raise NotANameError(f'"{name}" is a path, where the name of a file must be.')
    safe = Path(_AWKWARD.sub("_", name))
    stem = safe.stem.encode(errors="replace")[:LONGEST_NAME].decode(errors="ignore")
    return without_device_name(stem + safe.suffix[:10])


class Place(NamedTuple):
    """The steps that are kept, and the one at which the work stands. `stamp` is new each time."""

    title: str
    first: int
    step: int
    last: int
    stamp: str


@dataclass(frozen=True)
class Work:
    folder: Path

    @property
    def id(self) -> str:
        return self.folder.name

    @property
    def files(self) -> Path:
        return self.folder / "files"

    @property
    def is_open(self) -> bool:
        """It is not, while its first files arrive."""
        return (self.folder / "work.json").is_file()

    @property
    def title(self) -> str:
        try:
            return self.place().title
        except InputError:
            return "Damaged work"

    def file(self, name: str) -> Path:
        """One of its own."""
        if plain_name(name) != name or not (self.files / name).is_file():
            raise NotANameError(f'This work has no file "{name}".')
        return self.files / name

    def scratch_file(self) -> Path:
        return self.folder / f"{secrets.token_hex(8)}.part"

    def keep(self, scratch: Path, name: str) -> str:
        """Move a finished file among the others. Returns its name, which is another if taken."""
        wanted = Path(plain_name(name))
        for number in count(1):
            path = self.files / (f"{wanted.stem}-{number}{wanted.suffix}" if number > 1 else wanted)
            if not path.exists():
                scratch.replace(path)
            elif filecmp.cmp(scratch, path, shallow=False):
                scratch.unlink()
            else:
                continue
            break
        return path.name

    def keep_bytes(self, data: bytes, name: str) -> str:
        scratch = self.scratch_file()
        scratch.write_bytes(data)
        return self.keep(scratch, name)

    def write(self, name: str, text: str) -> None:
        """Whole or not at all, even if the power fails."""
        with (scratch := self.scratch_file()).open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        with _ONE_AT_A_TIME:
            scratch.replace(self.folder / name)

    def place(self) -> Place:
        return self._read("work.json", lambda text: Place(**json.loads(text)))

    def document(self) -> Document:
        return self._read(_step(self.place().step), Document.read)

    def _read(self, name: str, parse: Callable[[str], Parsed]) -> Parsed:
        try:
            with _ONE_AT_A_TIME:
                text = (self.folder / name).read_text(encoding="utf-8")
            return parse(text)
        except (FileNotFoundError, ValueError, TypeError):
            raise InputError(
                f"{self.folder / name} is missing or damaged. Delete this work on the start page."
            ) from None

    def begin(self, title: str, document: Document) -> None:
        self.write(_step(0), document.text())
        self._stand_at(Place(title, 0, 0, 0, ""))

    def advance(self, document: Document) -> None:
        """One more step, in place of any that were undone."""
        place = self.place()
        step = place.step + 1
        self.write(_step(step), document.text())
        first = max(place.first, step - MOST_STEPS)
        self._stand_at(place._replace(first=first, step=step, last=step))
        (self.folder / _step(first - 1)).unlink(missing_ok=True)

    def amend(self, document: Document) -> None:
        """A change that is not worth a step of its own."""
        self.write(_step(self.place().step), document.text())
        self._stand_at(self.place())

    def move(self, steps: int) -> None:
        """Undo, or redo."""
        place = self.place()
        self._stand_at(place._replace(step=min(max(place.step + steps, place.first), place.last)))

    def discard(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    def _stand_at(self, place: Place) -> None:
        self.write("work.json", json.dumps(place._replace(stamp=secrets.token_hex(4))._asdict()))


def _step(number: int) -> str:
    return f"steps/{number}.toml"


@dataclass(frozen=True)
class Store:
    folder: Path

    @classmethod
    def of_user(cls) -> "Store":
        folder = os.environ.get("PDD_WORK_DIR") or user_data_path("pdd-engine", False) / "work"
        store = cls(Path(folder).resolve())
        try:
            store.folder.mkdir(parents=True, exist_ok=True)
            store._sweep()
        except OSError as error:
            raise InputError(
                f"{folder}: work cannot be kept there: {error.strerror}. "
                "Set PDD_WORK_DIR to another folder."
            ) from None
        return store

    def new(self, id_: str | None = None) -> Work:
        work = Work(self.folder / (id_ or secrets.token_hex(8)))
        work.folder.mkdir(mode=0o700, exist_ok=True)
        for part in ("files", "steps", "downloads"):
            (work.folder / part).mkdir(exist_ok=True)
        return work

    def work(self, id_: str) -> Work:
        if not (_ID.fullmatch(id_) and (self.folder / id_ / "steps").is_dir()):
            raise NotANameError("There is no such work. It may have been deleted.")
        return Work(self.folder / id_)

    def recent(self) -> list[tuple[Work, float]]:
        """With the time of its last change, the latest first."""
        opened = (work for work in self._all() if work.is_open)
        times = [(work, (work.folder / "work.json").stat().st_mtime) for work in opened]
        return sorted(times, key=lambda each: -each[1])

    def _all(self) -> list[Work]:
        folders = (each for each in self.folder.iterdir() if _ID.fullmatch(each.name))
        return [Work(each) for each in folders if (each / "steps").is_dir()]

    def _sweep(self) -> None:
        """Remove what was dropped a day ago or more, and never opened."""
        for work in self._all():
            if not work.is_open and work.folder.stat().st_mtime < time.time() - SECONDS_PER_DAY:
                work.discard()
