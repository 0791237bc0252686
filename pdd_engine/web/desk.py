"""One piece of work while it is open: its edits, and the jobs that run on it."""

import json
import threading
import time
import tomllib
from contextlib import suppress
from typing import Any, Literal

from pydantic import Field

from pdd_engine.jobs.place.job import MOST_VALVES
from pdd_engine.jobs.trial.alternative import Alternative, Record
from pdd_engine.jobs.trial.searches import Findings, Found
from pdd_engine.model.errors import InputError, PddError
from pdd_engine.model.messages import Message, daily_volume, phrase
from pdd_engine.report.display import Display
from pdd_engine.web import downloads, tasks
from pdd_engine.web.background import Background, Job
from pdd_engine.web.benches import baseline_key, bench_of, trial_of, worded
from pdd_engine.web.document import Document
from pdd_engine.web.edits import Edit, ListEdit, ModelEdit, ValveEdit, edited
from pdd_engine.web.figures import Confirmation, Confirmed
from pdd_engine.web.store import Work

MOST_CONFIRMATIONS = 50


class Order(Record):
    """A job that the page asks for."""

    kind: Literal["optimise", "suggest", "calibrate", "report", "sheet", "model", "results"]
    keep_form: bool = False
    count: int = Field(default=1, ge=1, le=MOST_VALVES)


class Desk:
    """Whoever changes the work, or solves a case of it, holds `lock`."""

    def __init__(self, work: Work, background: Background) -> None:
        self.work, self.lock, self._background = work, threading.RLock(), background
        self.activity = ""  # of the request that holds the lock
        self._confirmations: dict[tuple[str, str], Confirmed | Message] = {}
        self._check: tuple[tuple[str, str], Job] | None = None
        self._job: tuple[Order, Job] | None = None
        self._finished = 0

    @property
    def stamp(self) -> str:
        """Another whenever there is something new to show."""
        return f"{self.work.place().stamp}-{self._finished}"

    def edit(self, edit: Edit, display: Display) -> None:
        """An edit that has no solution is refused, unless there was none before it either."""
        before = self.work.document()
        after = edited(self.work, before, edit, display)
        if isinstance(edit, ModelEdit) and after.is_ready:
            bench_of(self.work, after.scenario)
        if isinstance(edit, ValveEdit) and edit.kind != "restore":
            self._refuse_if_newly_failing(before, after)
        if isinstance(edit, ListEdit) and edit.kind == "choose":
            self.work.amend(after)
        elif after != before.changed(notes=()):
            self.work.advance(after)
            self._forget_ended_job()

    def move(self, steps: int) -> None:
        """Undo, or redo."""
        self.work.move(steps)
        self._forget_ended_job()

    def _forget_ended_job(self) -> None:
        """What it said was of the work as it stood then."""
        if (
            self._job
            and not self._job[1].is_running
            and not isinstance(self._job[1].task, tasks.Download)
        ):
            self._job = None

    def _refuse_if_newly_failing(self, before: Document, after: Document) -> None:
        bench = bench_of(self.work, after.scenario)
        try:
            trial_of(bench, after.alternative)
        except PddError as error:
            try:
                trial_of(bench, before.alternative)
            except PddError:
                return
            raise error from None

    # The full check, which runs whenever nothing else does

    def confirmation(self, document: Document, alternative: Alternative) -> Confirmation:
        return self._confirmations.get(_key(document, alternative))

    def confirm(self, numbers: list[int]) -> bool:
        """See to the first of these alternatives that lacks its check. False if none does."""
        document = self.work.document()
        if self._check and self._check[1].state == "failed":
            self._remember(self._check[0], self._check[1].told[0])
            self._check = None
        for number, alternative in enumerate(document.alternatives):
            key = _key(document, alternative)
            is_due = number in numbers and document.is_ready and not alternative.is_empty
            if is_due and key not in self._confirmations:
                self._start_check(key, document.changed(current=number))
                return True
        return False

    def pause_check(self) -> None:
        if self._check:
            self._check[1].cancel()

    def _start_check(self, key: tuple[str, str], document: Document) -> None:
        if self._check and self._check[0] != key:
            self.pause_check()

        def finish(_: Job, result: object) -> None:
            assert isinstance(result, Confirmed)
            self._remember(key, result)

        if self._background.start_if_idle(job := Job(tasks.Confirm(self.work, document), finish)):
            self._check = key, job

    def _remember(self, key: tuple[str, str], result: Confirmed | Message) -> None:
        latest = list(self._confirmations.items())[-MOST_CONFIRMATIONS:]
        self._confirmations = dict(latest) | {key: result}
        self._finished += 1

    # Jobs that the user starts

    def start(self, order: Order, display: Display) -> None:
        work, document = self.work, self.work.document()
        task: tasks.Task
        if order.kind == "calibrate":
            task = tasks.Calibrate(work, document)
        elif not document.is_ready:
            raise InputError("First give the losses and the pressure limit, under Model.")
        elif order.kind == "optimise":
            task = tasks.Optimise(work, document, order.keep_form)
        elif order.kind == "suggest":
            task = tasks.Suggest(work, document, order.count)
        else:
            task = tasks.Download(work, document, order.kind, display)
        self._job = order, Job(task, self._finish)
        self._background.start(self._job[1])

    def cancel(self) -> None:
        if self._job:
            self._job[1].cancel()

    def dismiss(self) -> None:
        self.cancel()
        self._job = None

    def take_best(self) -> None:
        """Stop a search, and keep the best that it had found."""
        if self._job and (best := self._job[1].best):
            job = self._job[1]
            self.dismiss()
            self._adopt(job, (best,))

    def _finish(self, job: Job, result: object) -> None:
        if isinstance(result, Findings):
            with self.lock:
                self._adopt(job, result.found)
            job.told = (*map(_outcome_of, result.found), *result.notes)
        elif isinstance(job.task, tasks.Download) and job.task.kind in ("report", "results"):
            left_out = downloads.left_out(job.task.document)
            job.told = tuple(phrase("{text}", text=text) for text in left_out)
        self._finished += 1

    def _adopt(self, job: Job, found: tuple[Found, ...]) -> None:
        """New settings replace the old, unless the user has edited those in the meantime."""
        document, searched = self.work.document().changed(notes=()), job.task.document.alternative
        if isinstance(job.task, tasks.Optimise) and searched in document.alternatives:
            document = document.changed(current=document.alternatives.index(searched))
            document = document.with_alternative(found[0].alternative)
        else:
            for each in found:
                document = document.with_another(each.alternative)
        self.work.advance(document)

    def job_view(self, display: Display) -> dict[str, Any] | None:
        if not self._job:
            return None
        order, job = self._job
        return {
            "id": job.started,
            "kind": order.kind,
            "state": job.state,
            "activity": str(job.activity),
            "seconds": round(time.monotonic() - job.started),
            "told": [worded(each, display, self.work.files) for each in job.told],
            "best": job.best and _best_view(job.best, display),
        }

    # The last calibration

    def calibration(self) -> dict[str, Any] | None:
        with suppress(FileNotFoundError):
            return json.loads((self.work.folder / tasks.CALIBRATION).read_text(encoding="utf-8"))
        return None

    def use_calibration(self) -> None:
        document, result = self.work.document(), self.calibration()
        if not result or result["made_from"] != tasks.calibration_inputs(document):
            raise InputError("The model or the matches have changed since. Calibrate again.")
        self.work.advance(document.changed(scenario=tomllib.loads(result["scenario"]), notes=()))


def _key(document: Document, alternative: Alternative) -> tuple[str, str]:
    return baseline_key(document.scenario), alternative.model_dump_json()


def _outcome_of(found: Found) -> Message:
    return phrase(
        '"{name}" saves {saving:,.1f} of leakage.',
        name=found.alternative.name,
        saving=daily_volume(found.leakage_saving_m3_day),
    )


def _best_view(best: Found, display: Display) -> dict[str, Any]:
    valves = [
        f"{each.name} at {display.quantity(each.setting, 'm')}"
        if isinstance(each.setting, float)
        else each.name
        for each in best.alternative.regulators
    ]
    return {"saving": display.quantity(best.leakage_saving_m3_day, "m³/day"), "valves": valves}
