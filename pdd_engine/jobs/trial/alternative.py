"""One way to fit and set valves, as it is edited, and as the tables of a scenario."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict

from pdd_engine.model.errors import InputError
from pdd_engine.model.network import Network
from pdd_engine.schemes.settings import Setting
from pdd_engine.schemes.solved import Solved

Control = Literal["fixed", "time", "flow", "pressure"]
Keys = dict[str, Any]


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def changed(self, **values: object) -> Self:
        return self.model_copy(update=values)


class Regulator(Record):
    """A valve or a pump that a scheme sets. `keys` are those of its table in a scenario."""

    table: Literal["valve", "pump"] = "valve"
    keys: Keys
    setting: Setting = 0.0
    sensor: str | None = None

    @property
    def link(self) -> str:
        return str(self.keys.get("id") or self.keys["pipe"])

    @property
    def name(self) -> str:
        return str(self.keys.get("name") or self.link)


class Alternative(Record):
    """A scheme with settings. It has its own valves, so that editing it changes no other."""

    name: str
    control: Control = "fixed"
    objective: str = "leakage"
    regulators: tuple[Regulator, ...] = ()
    closed: tuple[str, ...] = ()

    @property
    def is_empty(self) -> bool:
        return not (self.regulators or self.closed)

    def regulator(self, name: str) -> Regulator:
        for each in self.regulators:
            if each.name == name:
                return each
        raise InputError(f'"{self.name}" has no valve "{name}".')

    def with_regulator(self, changed: Regulator) -> "Alternative":
        """In place of the one of its name."""
        all_ = (changed if each.name == changed.name else each for each in self.regulators)
        return self.changed(regulators=tuple(all_))

    def with_settings_of(self, solved: Solved) -> "Alternative":
        """Also with the valves and closed pipes that `solved` has beyond these."""
        network, own = solved.result.network, {each.name: each for each in self.regulators}
        regulators = []
        for site, law in zip(solved.plan.sites, solved.laws, strict=True):
            known = own.get(site.name)
            if known is None:  # `toward` is a node of the network before valves were fitted
                toward = _original_ids(network)[site.toward]
                known = Regulator(keys={"pipe": site.name, "toward": toward})
            sensor = network.nodes.id[law.sensor] if law.has_sensor else None
            regulators.append(known.changed(setting=solved.settings[site.name], sensor=sensor))
        return self.changed(regulators=tuple(regulators), closed=solved.plan.scheme.close)

    def scheme_table(self) -> Keys:
        table: Keys = {"name": self.name, "control": self.control}
        table["valves"] = [each.name for each in self.regulators]
        if self.objective != "leakage":
            table["objective"] = self.objective
        if self.closed:
            table["close"] = list(self.closed)
        if self.control == "pressure":
            table["sensor"] = {each.name: each.sensor for each in self.regulators if each.sensor}
        if self.regulators:
            table["settings"] = {each.name: each.setting for each in self.regulators}
        return table


def _original_ids(installed: Network) -> Sequence[str]:
    return installed.nodes.id[~installed.nodes.added].tolist()


def compatible(alternatives: Iterable[Alternative]) -> list[Alternative]:
    """Those that one scenario can hold: it lists a pipe once, so its valve faces one way."""
    kept, known = [], dict[str, Keys]()
    for alternative in alternatives:
        own = {each.link: each.keys for each in alternative.regulators}
        if not alternative.is_empty and all(known.get(k, keys) == keys for k, keys in own.items()):
            kept.append(alternative)
            known |= own
    return kept


def scenario_tables(alternatives: Sequence[Alternative]) -> dict[str, list[Keys]]:
    """[[valve]], [[pump]] and [[scheme]] for alternatives that are `compatible`."""
    regulators = {each.link: each for one in alternatives for each in one.regulators}.values()
    tables = {
        table: [each.keys for each in regulators if each.table == table]
        for table in ("valve", "pump")
    }
    return tables | {"scheme": [one.scheme_table() for one in alternatives if not one.is_empty]}
