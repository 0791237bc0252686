import errno
import os
import signal
from pathlib import Path

import pytest

import pdd_engine as pdd
from pdd_engine.report.folder import write_folder

FIRST = {"summary.json": ["1"], "old/model.inp": ["old"]}
SECOND = {"summary.json": ["2"], "new/model.inp": ["new"]}


def contents(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name[0] != ".")
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


@pytest.fixture
def folder(tmp_path):
    write_folder(tmp_path, FIRST)
    return tmp_path


def test_a_rerun_replaces_our_files_and_keeps_everyone_elses(folder):
    (folder / "notes.txt").write_text("mine")
    (folder / "summary.json").write_text("edited")
    assert write_folder(folder, SECOND) == [folder / "summary.kept-1.json"]
    assert contents(folder) == {
        "summary.json": "2",
        "new/model.inp": "new",
        "notes.txt": "mine",
        "summary.kept-1.json": "edited",
    }


@pytest.mark.parametrize(
    ("fault", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left"), pdd.ComputationError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_full_disk_or_ctrl_c_while_writing_leaves_the_earlier_results(folder, fault, raised):
    def pieces():
        yield "half"
        raise fault

    before = contents(folder)
    with pytest.raises(raised):
        write_folder(folder, SECOND | {"big.csv": pieces()})
    assert contents(folder) == before


def test_a_failure_while_swapping_is_undone(folder, monkeypatch):
    before, rename = contents(folder), Path.replace

    def failing(source, target):
        if target == folder / "new" / "model.inp":
            raise PermissionError(errno.EACCES, "in use")
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", failing)
    with pytest.raises(pdd.ComputationError, match="in use"):
        write_folder(folder, SECOND)
    assert contents(folder) == before


def test_ctrl_c_while_swapping_waits_until_the_new_results_are_whole(folder, monkeypatch):
    rename = Path.replace

    def interrupted(source, target):
        os.kill(os.getpid(), signal.SIGINT)
        return rename(source, target)

    monkeypatch.setattr(Path, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt):
        write_folder(folder, SECOND)
    assert contents(folder) == {"summary.json": "2", "new/model.inp": "new"}


def test_an_input_is_neither_overwritten_nor_removed(folder):
    model = folder / "old" / "model.inp"
    with pytest.raises(pdd.InputError, match="is an input of this run"):
        write_folder(folder, {"old/model.inp": ["other"]}, [model])
    write_folder(folder, SECOND, [model])
    assert model.read_text() == "old"
