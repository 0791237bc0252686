"""Which cases need their water age, what it comes to, and whether it rules a scheme out."""

from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from pdd_engine.engines.background import Background, Task
from pdd_engine.engines.case import Case
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.errors import ComputationError
from pdd_engine.model.messages import Message, message, phrase
from pdd_engine.model.progress import announce
from pdd_engine.model.result import Result
from pdd_engine.scenario.setup import Setup
from pdd_engine.schemes.age.settling import AgeRun, most_rounds, settled_age
from pdd_engine.schemes.age.stagnation import idle_inlets, stagnant_mains
from pdd_engine.schemes.duty import closed_in_effect
from pdd_engine.schemes.solved import Solved

HIGH_SHARE = 0.95
BREACH = "age_rise"  # the kind of the violation


@dataclass(frozen=True, kw_only=True)
class WaterAge:
    """Of what customers draw. A junction's age is its mean, weighed by its consumption."""

    mean_h: float
    p95_h: float
    max_h: float
    oldest_node: str
    settled: bool
    days_run: float


@dataclass(frozen=True, kw_only=True)
class SchemeAge(WaterAge):
    """`settled` is false if either its own run or the baseline's did not settle."""

    mean_rise_h: float
    max_rise_h: float
    max_rise_node: str
    idle_inlets: tuple[str, ...]
    stagnant_mains: tuple[str, ...]


class AgeStudy:
    """Runs each case in EPANET once, and only when its age is asked for."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.before = setup, setup.baseline.result
        self.limit = setup.scenario.service.max_age_rise if setup.scenario.service else None
        self.is_asked = setup.scenario.water_age or self.limit is not None
        self._runs: dict[Hashable, Task[AgeRun | Message]] = {}

    def is_needed(self, solved: Solved) -> bool:
        if self.is_asked:
            return True
        if self.setup.scenario.water_age is False:
            return False
        if any(law.is_free for law in solved.laws):  # a bound, which nobody builds
            return False
        closes_pipes = solved.plan.closed or closed_in_effect(solved)
        return bool(closes_pipes or idle_inlets(self.before, solved))

    def begin(self, solved: Solved, background: Background) -> None:
        """Start on the runs that a scheme needs, if it needs any."""
        if self.is_needed(solved):
            self._task(None, background)
            self._task(solved, background)

    def run(self, solved: Solved | None = None) -> AgeRun | Message:
        """A scheme's run or else the baseline's, or why EPANET could not make it."""
        return self._task(solved, Background()).result()

    def _task(self, solved: Solved | None, background: Background) -> Task[AgeRun | Message]:
        owner = solved or self.setup.baseline
        if (key := solved and solved.works) not in self._runs:
            self._runs[key] = background.start(self._attempt, owner.case, owner.result)
        return self._runs[key]

    def of_baseline(self) -> WaterAge | Message:
        run = self.run()
        return run if isinstance(run, Message) else self._figures(run)

    def of_scheme(self, solved: Solved) -> SchemeAge | Message:
        if isinstance(before := self.run(), Message):
            return before
        if isinstance(after := self.run(solved), Message):
            return after
        was, now = before.as_far_as(after), after.as_far_as(before)
        rise = now.age[: len(was.age)] - was.age
        if np.isnan(rise).all():
            return phrase("no customer has water both before and after.")
        worst = int(np.nanargmax(rise))
        figures = replace(self._figures(after), settled=before.settled and after.settled)
        return SchemeAge(
            **vars(figures),
            mean_rise_h=_mean(now) - _mean(was),
            max_rise_h=float(rise[worst]),
            max_rise_node=self.before.network.nodes.id[worst],
            idle_inlets=idle_inlets(self.before, solved),
            stagnant_mains=stagnant_mains(self.before, solved.result),
        )

    def judged(self, solved: Solved) -> Solved:
        """With a violation, if it breaks the limit on the rise or cannot be held against it."""
        if self.limit is None:
            return solved
        age = self.of_scheme(solved)
        if isinstance(age, Message):
            breach = message(BREACH, "its water age cannot be held against max_age_rise")
        elif age.max_rise_h > self.limit:
            breach = message(
                BREACH,
                "the water at junction {junction} is {rise:,.1f} h older than now, against a "
                "limit of {limit:g} h{remark}",
                junction=age.max_rise_node,
                rise=age.max_rise_h,
                limit=self.limit,
                remark=" (the search for settings does not weigh age)" if solved.optimised else "",
            )
        else:
            return solved
        return replace(solved, violations=(*solved.violations, breach))

    def _attempt(self, case: Case, result: Result) -> AgeRun | Message:
        announce("Finding the water's age in EPANET")
        try:
            return settled_age(case, result, most_rounds(self.before, self.is_asked))
        except ComputationError as error:
            return error.message

    def _figures(self, run: AgeRun) -> WaterAge:
        oldest = int(np.nanargmax(run.age))
        age, drawn = _where_drawn(run)
        return WaterAge(
            mean_h=_mean(run),
            p95_h=float(np.quantile(age, HIGH_SHARE, weights=drawn, method="inverted_cdf")),
            max_h=float(run.age[oldest]),
            oldest_node=self.before.network.nodes.id[oldest],
            settled=run.settled,
            days_run=run.days,
        )


def only_ages(solved: Solved) -> bool:
    """Whether water age is all that it fails on. Other settings may then keep every limit."""
    return {breach.kind for breach in solved.violations} == {BREACH}


def _where_drawn(run: AgeRun) -> tuple[FloatArray, FloatArray]:
    return run.age[run.drawn > 0], run.drawn[run.drawn > 0]


def _mean(run: AgeRun) -> float:
    age, drawn = _where_drawn(run)
    return float(np.average(age, weights=drawn))
