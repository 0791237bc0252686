"""The map of a trial: one layer at a time, on scales that stay as they are while a valve moves."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pdd_engine.jobs.trial.bench import Bench, Trial
from pdd_engine.model.arrays import FloatArray, IntArray
from pdd_engine.model.result import Result
from pdd_engine.model.units import LITRE, clock
from pdd_engine.report.cases import hydrants
from pdd_engine.report.charts import network_map as drawn
from pdd_engine.report.charts.network_map import Marker, marker
from pdd_engine.report.display import Display
from pdd_engine.valves.limits import PRESSURE_TOLERANCE

# By system of units. What falls short, or rises, is orange, and the rest ever darker blue.
SPARE_BREAKS = {"si": (0, 2, 5, 10, 20, 40), "us": (0, 3, 7, 15, 30, 60)}
SPARE_COLOURS = ("#d55e00", "#9ecae1", "#6baed6", "#3d8dc4", "#1864aa", "#0b4083", "#071d49")
CHANGE_BREAKS = {"si": (-30, -20, -10, -5, -0.2, 0.2, 5), "us": (-45, -30, -15, -7, -0.3, 0.3, 7)}
CHANGE_COLOURS = (
    *("#071d49", "#0b4083", "#1864aa", "#3d8dc4", "#7db8da"),
    *("#c9c4bb", "#f2a65a", "#b84a00"),
)
Layer = dict[str, Any]


@dataclass(frozen=True, eq=False)
class TrialMap:
    bench: Bench
    display: Display

    @cached_property
    def times(self) -> IntArray:
        return drawn.frame_times([self.bench.baseline], self._junctions)

    @cached_property
    def frame(self) -> dict[str, Any]:
        """The times and the layers, as `network_map` gives them."""
        start = self.bench.baseline.daily.critical_time_s
        return {
            "times": [clock(time) for time in self.times],
            "opening": int(np.abs(self.times - start).argmin()),
            "layers": self._layers(),
        }

    def case(self, trial: Trial | None, layer: str) -> dict[str, Any]:
        """A trial, or the baseline, with its pressures and the values of one more layer."""
        if trial is None and layer in self._baselines:
            return self._baselines[layer]
        result = trial.solved.result if trial else self.bench.baseline
        fields = drawn.junction_fields(result, self._junctions, self.times, self.display)
        shown = {"pressure": fields["pressure"]}
        case: dict[str, Any] = {"name": trial.solved.name if trial else "Today"}
        if layer == "leakage":
            shown[layer] = fields[layer]
        elif layer == "change":
            shown[layer] = fields["pressure"] - self._today["pressure"]
        elif layer == "spare":
            shown[layer] = self._spare(result)
            case |= self._tightest(result)
        elif layer == "fire" and (survey := self.bench.hydrants(trial)):
            shown[layer] = np.full(self._junctions, np.nan)
            shown[layer][survey.need.hydrants] = survey.available / LITRE
            shown[layer] = self.display.convert(shown[layer], "L/s")
        case |= {
            "values": {key: drawn.packed_field(field) for key, field in shown.items()},
            "markers": self._markers(trial) if trial else [],
            "cutOff": bool(result.ever_cut_off.any()),
            **drawn.lowest_by_time(result, self.times, self.display),
        }
        if trial is None:
            self._baselines[layer] = case
        return case

    @property
    def _junctions(self) -> int:
        return self.bench.baseline.network.junction_count

    @cached_property
    def _baselines(self) -> dict[str, dict[str, Any]]:
        return {}

    @cached_property
    def _today(self) -> dict[str, FloatArray]:
        return drawn.junction_fields(self.bench.baseline, self._junctions, self.times, self.display)

    def _layers(self) -> list[Layer]:
        display, service = self.display, self.bench.setup.service
        limit = display.convert(float(service.wanted.max()), "m")
        layers = [
            self._sliding("pressure", "Pressure", "m", drawn.PRESSURE_RAMP, limit),
            self._layer("spare", "Spare", "m", SPARE_BREAKS[display.system], SPARE_COLOURS)
            | {"title": "Least pressure to spare", "still": True},
            self._sliding("leakage", "Leakage", "m³/km/day", drawn.LEAKAGE_RAMP, 0.0),
            self._layer("change", "Change", "m", CHANGE_BREAKS[display.system], CHANGE_COLOURS)
            | {"title": "Change of pressure", "signed": True},
        ]
        if not service.fires:
            return [*layers, {"key": "fire", "name": "Fire flow", "still": True}]
        need = service.fires[0].need.flow / LITRE
        breaks = [share * need for share in hydrants.FLOW_CLASSES]
        fire = drawn.StillLayer("fire", "Fire flow", "L/s", {}, breaks, hydrants.COLOURS)
        words = {"title": "What a hydrant can give", "gapName": "No hydrant"}
        return [*layers, drawn.still_layer(fire, display) | words]

    def _layer(self, key: str, name: str, unit: str, breaks: Any, colours: Any) -> Layer:
        named = {"key": key, "name": name, "unit": self.display.label(unit)}
        return named | {"breaks": list(breaks), "colours": list(colours)}

    def _sliding(self, key: str, name: str, unit: str, ramp: Any, floor: float) -> Layer:
        """From today's highest values down to the `floor` that a scheme may reach."""
        known = self._today[key][np.isfinite(self._today[key])]
        low, high = np.percentile(known, (1, 99)) if len(known) else (0.0, 1.0)
        breaks = drawn.class_breaks(np.linspace(min(low, floor), high, 1000))
        return self._layer(key, name, unit, breaks, drawn.ramp_colours(ramp, len(breaks) + 1))

    def _spare(self, result: Result) -> FloatArray:
        spare = self.bench.spare_pressure(result)
        spare[(spare < 0) & (spare >= -PRESSURE_TOLERANCE)] = 0.0  # which keeps the limit
        return self.display.convert(np.where(np.isfinite(spare), spare, np.nan), "m")

    def _tightest(self, result: Result) -> dict[str, Any]:
        tightest = self.bench.setup.service.tightest(result)
        spare = self.display.quantity(tightest.slack, "m", 2)
        place = f"{result.network.nodes.id[tightest.junction]}, {clock(tightest.time)}"
        return {"tightest": tightest.junction, "notes": {"spare": f"Least {spare} at {place}"}}

    def _markers(self, trial: Trial) -> list[Marker]:
        plan = trial.solved.plan
        return [
            *(marker("closed pipe", link=link) for link in plan.closed),
            *(marker("logger", node=node) for node in plan.sensors.values()),
            *(marker("set valve", site.name, link=site.link) for site in plan.sites),
        ]
