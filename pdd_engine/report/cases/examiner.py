"""The slow checks of each case. They can run while other schemes are still being solved."""

from collections.abc import Hashable
from dataclasses import replace
from typing import NamedTuple

from pdd_engine.engines.background import Background, Task
from pdd_engine.export.confirm import Export, confirmed_export
from pdd_engine.model.messages import Message
from pdd_engine.scenario.setup import Setup
from pdd_engine.schemes.age.study import AgeStudy
from pdd_engine.schemes.binding import Binding, bindings_of
from pdd_engine.schemes.fragility import fragilities
from pdd_engine.schemes.other_hours import fires_at_other_hours
from pdd_engine.schemes.replay import Replayed
from pdd_engine.schemes.solve import replayed
from pdd_engine.schemes.solved import Solved


class Findings(NamedTuple):
    """A scheme that breaks a limit has none."""

    replayed: Replayed | None = None
    binding: tuple[Binding, ...] = ()
    fragile: tuple[Message, ...] = ()
    fire_at_other_hours: tuple[Message, ...] = ()


class Examiner:
    """Schemes that come to the same works are examined once."""

    def __init__(
        self, setup: Setup, background: Background | None = None, ages: AgeStudy | None = None
    ) -> None:
        self._setup, self._background = setup, background or Background()
        self.ages = ages or AgeStudy(setup)
        self._exports: dict[Hashable, Task[Export]] = {}
        self._findings: dict[Hashable, Task[Findings]] = {}
        baseline, floor = setup.baseline, setup.service.floor
        self._exports[None] = self._background.start(
            confirmed_export, baseline.case, baseline.result, "baseline", floor
        )

    def begin(self, solved: Solved) -> None:
        if solved.works not in self._exports:
            self.ages.begin(solved, self._background)
            start, floor = self._background.start, self._setup.service.floor
            self._findings[solved.works] = start(_findings_of, self._setup, solved)
            self._exports[solved.works] = start(
                confirmed_export, solved.case, solved.result, solved.name, floor
            )

    def finish(self) -> None:
        """Lend the caller's thread to what is left."""
        self._background.help_out()

    def export(self, solved: Solved | None = None) -> Export:
        """Of a scheme that was begun, or else of the baseline."""
        return self._exports[solved and solved.works].result()

    def findings(self, solved: Solved) -> Findings:
        return Findings() if solved.violations else self._findings[solved.works].result()

    def replayed(self, solved: Solved) -> Solved:
        """With what it does on all days."""
        if solved.replayed or (later := self.findings(solved).replayed) is None:
            return solved
        return replace(solved, replayed=later, violations=later.violations)


def _findings_of(setup: Setup, solved: Solved) -> Findings:
    solved = replayed(setup, solved)
    if solved.violations:
        return Findings(solved.replayed)
    return Findings(
        solved.replayed,
        bindings_of(setup, solved),
        tuple(fragilities(solved, setup.service)),
        tuple(fires_at_other_hours(setup, solved)),
    )
