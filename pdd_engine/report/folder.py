"""Writing a result folder so that no failure and no rerun loses anything.

New files are written aside first, then swapped in by renaming, which needs no disk space and is
undone if it fails. A manifest records what we wrote; nothing else is ever removed.
"""

import hashlib
import json
import shutil
import signal
import tempfile
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from pdd_engine.model.errors import ComputationError, InputError

MANIFEST = ".pdd-files.json"


def write_folder(
    folder: Path, files: Mapping[str, Iterable[str]], inputs: Iterable[Path] = ()
) -> list[Path]:
    """Write `files` (path to pieces of text). Returns users' files that had to be renamed."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".pdd-writing-", dir=folder))
    except OSError as error:
        raise InputError(f"{folder}: cannot be a result folder: {error.strerror}.") from None
    try:
        written = {name: _write(staging / "new" / name, text) for name, text in files.items()}
        _write(staging / "new" / MANIFEST, [json.dumps(written, indent=1)])
        moves, renamed = _plan(folder, staging, written, {path.resolve() for path in inputs})
        with _interrupt_deferred():
            _move_all(moves)
        return renamed
    except OSError as error:
        cause = error.strerror or error
        message = f"{folder}: the results could not be written ({cause}). Earlier ones are whole."
        raise ComputationError(message) from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _write(path: Path, pieces: Iterable[str]) -> str:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.writelines(pieces)
    return _digest(path)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _inside(folder: Path, name: str) -> bool:
    return (folder / name).parent.resolve().is_relative_to(folder.resolve())


def _ours(folder: Path) -> set[str]:
    """The files of the last run that nobody has changed since."""
    try:
        recorded = dict(json.loads((folder / MANIFEST).read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return set()
    return {
        name
        for name, digest in recorded.items()
        if _inside(folder, name) and (folder / name).is_file() and _digest(folder / name) == digest
    }


def _plan(
    folder: Path, staging: Path, written: Mapping[str, str], inputs: set[Path]
) -> tuple[list[tuple[Path, Path]], list[Path]]:
    ours = _ours(folder) | {MANIFEST}
    out, into, renamed = [], [], []
    for number, name in enumerate(sorted({*ours, *written})):
        target, wanted = folder / name, name in written or name == MANIFEST
        if not _inside(folder, name):
            raise InputError(f"{target.parent} leads out of the result folder. Choose another.")
        if target.resolve() in inputs:
            if wanted and _digest(target) != written.get(name):
                raise InputError(f"{target} is an input of this run. Choose another result folder.")
            continue
        if name in ours and target.exists():
            out.append((target, staging / f"old-{number}"))
        elif target.exists() or target.is_symlink():
            spare = (target.with_name(f"{target.stem}.kept-{n}{target.suffix}") for n in count(1))
            renamed.append(next(path for path in spare if not path.exists()))
            out.append((target, renamed[-1]))
        if wanted:
            into.append((staging / "new" / name, target))
    return out + into, renamed


def _move_all(moves: list[tuple[Path, Path]]) -> None:
    done: list[tuple[Path, Path]] = []
    try:
        for source, target in moves:
            target.parent.mkdir(parents=True, exist_ok=True)
            source.replace(target)
            done.append((source, target))
    except BaseException:
        for source, target in reversed(done):
            target.replace(source)
        raise
    for source, _ in moves:
        with suppress(OSError):
            source.parent.rmdir()  # succeeds only for the emptied folder of a dropped scheme


@contextmanager
def _interrupt_deferred() -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    pressed = []
    previous = signal.signal(signal.SIGINT, lambda *_: pressed.append(True))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, previous)
    if pressed:
        raise KeyboardInterrupt
