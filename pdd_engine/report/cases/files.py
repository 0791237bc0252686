"""The folder of one case: its tables, its map layers and its model.inp."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pdd_engine.engines.case import Case
from pdd_engine.engines.epanet.islands import with_islands_tied
from pdd_engine.export.confirm import Export
from pdd_engine.export.plain import as_plain_network, case_title
from pdd_engine.files.inp.write import inp_text, portability_warnings
from pdd_engine.files.paths import case_blind, without_device_name
from pdd_engine.model.controls import Status
from pdd_engine.model.messages import Message, prefixed
from pdd_engine.model.result import Result
from pdd_engine.model.units import LITRE
from pdd_engine.report.cases.zones import ZoneSummary
from pdd_engine.report.csv_table import CsvTable
from pdd_engine.report.outcome import MapLayers
from pdd_engine.report.summary import as_json
from pdd_engine.schemes.duty import TRICKLE
from pdd_engine.schemes.settings import Setting
from pdd_engine.schemes.solved import Solved

LONGEST_NAME = 60


@dataclass
class CaseFiles:
    """What the cases of one job add to its outcome. The baseline is added first.

    A case without a confirmed `export` gets its plainest model.inp.
    """

    crs: str | None
    tables: dict[str, CsvTable] = field(default_factory=dict)
    files: dict[str, str] = field(default_factory=dict)
    results: dict[str, Result] = field(default_factory=dict)
    layers: list[MapLayers] = field(default_factory=list)
    warnings: list[Message] = field(default_factory=list)
    unconfirmed: dict[str, list[Message]] = field(default_factory=dict)
    _folders: set[str] = field(default_factory=set)

    def add_baseline(
        self, case: Case, result: Result, zones: Sequence[ZoneSummary], export: Export | None
    ) -> str:
        """Returns its folder."""
        return self._add("baseline", case, result, zones, export)

    def add_scheme(self, solved: Solved, zones: Sequence[ZoneSummary], export: Export) -> str:
        """Returns its folder."""
        folder = self._add(solved.name, solved.case, solved.result, zones, export)
        if settings := solved.settings:
            self.tables[f"{folder}/valves.csv"] = _valve_table(solved.result, list(settings))
            self.tables[f"{folder}/settings.csv"] = _settings_table(settings)
        return folder

    def _add(
        self,
        name: str,
        case: Case,
        result: Result,
        zones: Sequence[ZoneSummary],
        export: Export | None,
    ) -> str:
        folder = self._new_folder(name)
        self.layers.append(MapLayers(name, folder, result, self.results.get("baseline"), self.crs))
        self.results[name] = result
        self.tables[f"{folder}/totals.csv"] = CsvTable(result.totals)
        if not len(result.tables.head):  # totals only
            return folder
        self.tables |= {
            f"{folder}/pressure_m.csv": CsvTable(result.pressure, unit="m"),
            f"{folder}/head_m.csv": CsvTable(result.head, unit="m head"),
            f"{folder}/flow_m3_s.csv": CsvTable(result.flow, unit="m³/s"),
            f"{folder}/leakage_m3_s.csv": CsvTable(result.leakage, unit="m³/s"),
            f"{folder}/consumption_m3_s.csv": CsvTable(result.consumption, unit="m³/s"),
        }
        if len(result.network.pumps):
            self.tables[f"{folder}/pumps.csv"] = _pump_table(result)
        if zones:
            self.tables[f"{folder}/zones.csv"] = _zone_table(zones)
        if export is None:
            network, convergence = with_islands_tied(as_plain_network(case, result, name)), None
        else:
            title = (case_title(case, name), *export.network.title[1:])
            network, convergence = replace(export.network, title=title), export.convergence
            remarks = [prefixed(f"{folder}/model.inp ", each) for each in export.remarks]
            self.warnings += remarks
            self.unconfirmed[name] = [each for each in remarks if each.kind == "export_unconfirmed"]
        self.files[f"{folder}/model.inp"] = inp_text(network, convergence)
        self.warnings += portability_warnings(network, convergence)
        return folder

    def _new_folder(self, name: str) -> str:
        """A name that is safe, and unique, on every file system."""
        stem = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFC", name)).strip("_")
        stem = without_device_name(stem[:LONGEST_NAME] or "scheme")
        options = (stem if n == 1 else f"{stem}-{n}" for n in range(1, len(self._folders) + 2))
        folder = next(option for option in options if case_blind(option) not in self._folders)
        self._folders.add(case_blind(folder))
        return folder


def _zone_table(zones: Sequence[ZoneSummary]) -> CsvTable:
    table = pd.json_normalize(as_json(zones), sep="_")
    return CsvTable(table.assign(inlets=table["inlets"].str.join(" ")))


def _settings_table(settings: Mapping[str, Setting]) -> CsvTable:
    """What a technician enters: a value, a timetable, or pressure against flow."""
    rows: list[dict[str, str | float]] = []
    for valve, setting in settings.items():
        if isinstance(setting, dict):
            rows += [{"valve": valve, "from": t, "setting_m": p} for t, p in setting.items()]
        elif isinstance(setting, list):
            rows += [{"valve": valve, "flow_l_s": q, "setting_m": p} for q, p in setting]
        else:
            rows.append({"valve": valve, "setting_m": setting})
    return CsvTable(pd.DataFrame(rows))


def _valve_table(result: Result, names: list[str]) -> CsvTable:
    log = result.valves.T.ravel()
    state = np.select(
        [log["flow"] < TRICKLE, log["status"] == Status.ACTIVE], ["shut", "active"], "open"
    )
    columns = {
        "valve": np.repeat(np.array(names, object), len(result.times)),
        "time_s": np.tile(result.times, len(names)),
        "setting_m": log["setting"],
        "flow_l_s": log["flow"] / LITRE,
        "head_loss_m": log["inlet_head"] - log["outlet_head"],
        "state": state,
    }
    return CsvTable(pd.DataFrame(columns))


def _pump_table(result: Result) -> CsvTable:
    network, log = result.network, result.pumps.T.ravel()
    columns = {
        "pump": np.repeat(network.links.id[network.pumps], len(result.times)),
        "time_s": np.tile(result.times, len(network.pumps)),
        "speed": log["speed"],
        "flow_l_s": log["flow"] / LITRE,
        "lift_m": log["lift"] * (log["speed"] > 0),
        "power_kw": result.power.T.ravel(),
    }
    return CsvTable(pd.DataFrame(columns), units={"lift_m": "m head"})
