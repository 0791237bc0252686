"""All that a user has entered: a scenario, its alternatives and its loggers."""

import tomllib
from collections.abc import Iterator
from typing import Self

import tomli_w

from pdd_engine.jobs.calibrate.job import GROUPINGS
from pdd_engine.jobs.trial.alternative import Alternative, Keys, Record
from pdd_engine.scenario.keys.calibrate import LOGGED

FIRST_NAME = "Alternative 1"


class Document(Record):
    """Files are named without a folder, and are the work's own copies.

    Attributes
    ----------
    scenario
        Its keys, but for [[scheme]] and [[measurement]].
    measurements
        [[measurement]] tables, of which some may still lack their place.
    loggers
        Each logger file, with the keys that say how to read it.
    notes
        What was changed on the user's behalf by the step that led here.
    """

    scenario: Keys
    alternatives: tuple[Alternative, ...] = (Alternative(name=FIRST_NAME),)
    current: int = 0
    measurements: tuple[Keys, ...] = ()
    loggers: dict[str, Keys] = {}
    notes: tuple[str, ...] = ()

    @classmethod
    def read(cls, text: str) -> Self:
        return cls.model_validate(tomllib.loads(text))

    def text(self) -> str:
        return tomli_w.dumps(self.model_dump(exclude_none=True))

    @property
    def is_ready(self) -> bool:
        """Whether the user has said enough for valves to be tried."""
        return "service" in self.scenario

    @property
    def alternative(self) -> Alternative:
        return self.alternatives[self.current]

    def with_alternative(self, alternative: Alternative) -> Self:
        """In place of the current one."""
        others = list(self.alternatives)
        others[self.current] = alternative
        return self.changed(alternatives=tuple(others))

    def with_another(self, alternative: Alternative) -> Self:
        """Under a name that is free, and as the current one."""
        named = alternative.changed(name=self.free_name(alternative.name))
        return self.changed(
            alternatives=(*self.alternatives, named), current=len(self.alternatives)
        )

    def free_name(self, name: str) -> str:
        taken = {each.name for each in self.alternatives}
        stem, _, last = name.rpartition(" ")
        stem = stem if stem and last.isdigit() else name
        options = (f"{stem} {number}" for number in range(2, len(taken) + 3))
        return next(each for each in (name, *options) if each not in taken)

    def measurement_tables(self) -> list[Keys]:
        """Those that are complete."""
        return [
            self.loggers.get(each.get("file", ""), {}) | each
            for each in self.measurements
            if is_placed(each)
        ]


def is_placed(measurement: Keys) -> bool:
    return bool(measurement.get("at")) or measurement["quantity"] not in LOGGED[1:]


def file_keys(scenario: Keys) -> Iterator[tuple[Keys, str]]:
    """Each table and key of a valid scenario that names a file."""
    places = [
        (scenario, "network"),
        (scenario.get("equipment", {}), "catalogue"),
        (scenario.get("uncertainty", {}), "model_errors"),
        *((measurement, "file") for measurement in scenario.get("measurement", ())),
    ]
    if scenario.get("calibrate", {}).get("roughness_groups") not in GROUPINGS:
        places.append((scenario.get("calibrate", {}), "roughness_groups"))
    return ((table, key) for table, key in places if key in table)
