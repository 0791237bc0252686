"""What is slow to make from a document, remembered. A work's files never change, so names do."""

import re
import tomllib
from functools import lru_cache
from pathlib import Path

import tomli_w

from pdd_engine.files.inp.load import is_shipped, load
from pdd_engine.jobs.trial.alternative import Alternative, Keys
from pdd_engine.jobs.trial.bench import Bench, Trial
from pdd_engine.jobs.trial.layers import TrialMap
from pdd_engine.model.messages import Message
from pdd_engine.model.network import Network
from pdd_engine.report.display import Display
from pdd_engine.scenario.setup import Source
from pdd_engine.web.form import FIELDS
from pdd_engine.web.store import Work

SCENARIO = "scenario.toml"  # what messages call it; there is no such file
_IN_THE_SCENARIO = re.compile(
    rf"{re.escape(SCENARIO)}(, network|, \[\[(scheme|valve|pump)\]\] \d+)?[,:] "
)
_AT_A_KEY = re.compile(r"^\[+(\w+)\]+(?: 1)?, (\w+)(?=:)")
_NO_NAME = re.compile(r"^(the|there|an?|at|it|no|junction|valve|pipe|pump|tank) ")  # nor an id


@lru_cache(maxsize=3)
def network_of(work: Work, name: str) -> Network:
    return load(name if is_shipped(name) else work.file(name))


def source_of(work: Work, scenario: Keys) -> Source:
    return Source.of(work.files / SCENARIO, scenario, network_of(work, scenario["network"]))


def baseline_key(scenario: Keys) -> str:
    """The same for scenarios that have the same baseline and limits."""
    return tomli_w.dumps({key: scenario[key] for key in sorted(scenario) if key != "calibrate"})


def bench_of(work: Work, scenario: Keys) -> Bench:
    return _bench(work, baseline_key(scenario))


@lru_cache(maxsize=2)
def _bench(work: Work, key: str) -> Bench:
    return Bench.of(source_of(work, tomllib.loads(key)))


def trial_of(bench: Bench, alternative: Alternative) -> Trial | None:
    """None for an alternative that changes nothing."""
    return None if alternative.is_empty else _trial(bench, alternative.model_dump_json())


@lru_cache(maxsize=3)
def _trial(bench: Bench, alternative: str) -> Trial:
    return bench.tried(Alternative.model_validate_json(alternative))


@lru_cache(maxsize=2)
def map_of(bench: Bench, display: Display) -> TrialMap:
    return TrialMap(bench, display)


def worded(message: Message, display: Display, folder: Path) -> str:
    """Without the work's folder, or a place in a scenario file that the user never saw."""
    text = re.sub(re.escape(str(folder)) + r"[/\\]", "", display.text(message))
    text = _IN_THE_SCENARIO.sub("", text)
    text = _AT_A_KEY.sub(_field_at, text)
    return _NO_NAME.sub(lambda found: found[0].capitalize(), text)


def _field_at(place: re.Match[str]) -> str:
    field = FIELDS.get(f"{place[1]}.{place[2]}")
    return field.label if field else place[0]
