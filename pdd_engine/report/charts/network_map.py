"""The data behind the map: a network's shape, and values at its junctions through time.

The page draws it on a canvas (page/map/).
"""

import base64
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pdd_engine.model.arrays import FloatArray, IntArray
from pdd_engine.model.network import NONE, LinkKind, Network, NodeKind
from pdd_engine.model.result import Result
from pdd_engine.model.units import SECONDS_PER_DAY, clock
from pdd_engine.model.zones import pressure_zones
from pdd_engine.report.charts import plot
from pdd_engine.report.charts.positions import east_west_scale, positions
from pdd_engine.report.display import Display

MOST_VALUES = 3_300_000  # in all layers, times and cases together; each takes 2.7 bytes
MOST_TIMES = 170
TIME_STEPS = (1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400)
GAP, FULL_SCALE = -32_768, 32_767
CLASSES = 8
# Both ramps darken steadily, so they also read in grey and without colour vision.
PRESSURE_RAMP = ("#d9d02b", "#7ccb52", "#2fb47c", "#1f948c", "#2b748e", "#3b528b", "#440a5c")
LEAKAGE_RAMP = ("#f3cf6b", "#f7a23c", "#e8692c", "#c43c4e", "#8d2369", "#4a106b", "#160b39")
ZONE_COLOURS = (*plot.SERIES[:6], "#332288", "#999933", "#882255", "#44aa99")
CUT_OFF_COLOUR = "#c3cad1"

Marker = dict[str, Any]


class StillLayer(NamedTuple):
    """Values that hold for all times: by case, one for each junction or NaN. They are in SI."""

    key: str
    name: str
    unit: str
    values: Mapping[str, FloatArray]
    breaks: Sequence[float]
    colours: Sequence[str]


def marker(symbol: str, name: str = "", **place: int) -> Marker:
    """`place` is a node or a link. A marker with a name is labelled."""
    return {"symbol": symbol, "name": name, **{key: int(at) for key, at in place.items()}}


def network_map(
    network: Network,
    results: Mapping[str, Result],
    display: Display,
    markers: Mapping[str, Sequence[Marker]] | None = None,
    zones: Mapping[str, Mapping[str, str]] | None = None,
    opening: str = "baseline",
    stills: Sequence[StillLayer] = (),
    stills_first: bool = False,
) -> dict[str, Any]:
    """Every case is drawn on `network`, the baseline's, whose junctions come first in each.

    `markers` and `zones` are by case; a zone is its name, and a node in it. The map opens at
    the time of the lowest pressure in the case `opening`.
    """
    results = {name: result for name, result in results.items() if len(result.tables.head)}
    count = network.junction_count
    times = frame_times(list(results.values()), count)
    fields = {
        name: junction_fields(result, count, times, display) for name, result in results.items()
    }
    layers = _layers(fields, network, display)
    for name, field in fields.items():
        field |= {each.key: display.convert(each.values[name], each.unit) for each in stills}
    more = [still_layer(each, display) for each in stills]
    layers = more + layers if stills_first else layers + more
    cases = [
        {"name": name, "markers": list((markers or {}).get(name, {}))}
        | {"cutOff": bool(result.ever_cut_off.any())}
        | lowest_by_time(result, times, display)
        | {"values": {layer["key"]: packed_field(fields[name][layer["key"]]) for layer in layers}}
        | {"zones": _zones(result.network, count, (zones or {}).get(name, {}))}
        for name, result in results.items()
    ]
    start = results[opening].daily.critical_time_s if opening in results else 0
    return network_shape(network) | {
        "times": [clock(time) for time in times],
        "opening": int(np.abs(times - start).argmin()),
        "layers": layers,
        "cases": cases,
    }


def network_shape(network: Network) -> dict[str, Any]:
    """All of a map that does not depend on a run."""
    place = positions(network)
    corner, scale = place.xy.min(axis=0), (east_west_scale(network, place.xy), 1.0)
    bends = [() if place.schematic else each for each in network.links.vertices]
    vertices = np.reshape([point for each in bends for point in each], (-1, 2))
    return {
        "note": place.note,
        "nodes": network.nodes.id.tolist(),
        "links": network.links.id.tolist(),
        "junctions": network.junction_count,
        "xy": _base64((place.xy - corner) * scale, "<f4"),
        "ends": _base64(np.column_stack([network.links.start, network.links.end]), "<i4"),
        "bendCounts": _base64(np.array([len(each) for each in bends]), "<i4"),
        "bends": _base64((vertices - corner) * scale, "<f4"),
        "markers": list(_assets(network)),
        "zoneColours": ZONE_COLOURS,
        "cutOffColour": CUT_OFF_COLOUR,
    }


def frame_times(results: Sequence[Result], junctions: int) -> IntArray:
    """Regular times, as many as there is room for, and that of each case's lowest pressure."""
    if not results:
        return np.zeros(1, np.int64)
    recorded = results[0].table_times
    room = min(MOST_VALUES // (2 * len(results) * max(junctions, 1)), MOST_TIMES)
    lowest = [result.daily.critical_time_s for result in results]
    worst = [t for t, result in zip(lowest, results, strict=True) if t in result.table_times]
    worst = list(dict.fromkeys(worst))[: room // 2]
    gaps = max(room - len(worst) - 1, 1)
    # Whole days apart, every frame would show the same hour; one more hour walks round the clock.
    longest = -(-recorded[-1] // gaps // TIME_STEPS[-1]) * TIME_STEPS[-1] + TIME_STEPS[1]
    step = next((step for step in TIME_STEPS[:-1] if recorded[-1] <= step * gaps), longest)
    regular = recorded[rows_at(recorded, np.arange(0, recorded[-1] + 1, step))]
    return np.union1d(regular, np.array(worst, np.int64))


def rows_at(recorded: IntArray, times: IntArray) -> IntArray:
    """The step that is in force at each time."""
    return np.maximum(np.searchsorted(recorded, times, side="right") - 1, 0)


def junction_fields(
    result: Result, count: int, times: IntArray, display: Display
) -> dict[str, FloatArray]:
    rows, tables, nodes = rows_at(result.table_times, times), result.tables, result.network.nodes
    dry = np.where(tables.cut_off[rows, :count], np.nan, 0.0)
    pressure = tables.head[rows, :count] - nodes.elevation[:count] + dry
    fields = {"pressure": display.convert(pressure, "m")}
    if len(tables.leakage):
        km = nodes.km[:count]
        per_km = SECONDS_PER_DAY * tables.leakage[rows, :count] / np.where(km > 0, km, np.inf) + dry
        fields["leakage"] = display.convert(per_km, "m³/km/day")
    return fields


def _layers(fields: Mapping[str, dict], network: Network, display: Display) -> list[dict[str, Any]]:
    """One scale for all cases and times, so that their colours can be compared."""
    layers = []
    for key, name, unit, ramp in (
        ("pressure", "Pressure", "m", PRESSURE_RAMP),
        ("leakage", "Leakage", "m³/km/day", LEAKAGE_RAMP),
    ):
        if not fields or any(key not in case for case in fields.values()):
            continue
        known = np.concatenate([case[key][np.isfinite(case[key])] for case in fields.values()])
        if key == "leakage" and not len(known := known[known > 0]):
            continue
        breaks = class_breaks(known)
        colours = ramp_colours(ramp, len(breaks) + 1)
        layers.append(
            {"key": key, "name": name, "unit": display.label(unit)}
            | {"breaks": breaks, "colours": colours}
        )
    return layers


def still_layer(layer: StillLayer, display: Display) -> dict[str, Any]:
    breaks = [float(f"{display.convert(edge, layer.unit):.3g}") for edge in layer.breaks]
    named = {"key": layer.key, "name": layer.name, "unit": display.label(layer.unit)}
    return named | {"breaks": breaks, "colours": list(layer.colours), "still": True}


def class_breaks(known: FloatArray) -> list[float]:
    """Round numbers that divide all but the extreme values into a few classes."""
    low, high = np.percentile(known, (1, 99)) if len(known) else (0.0, 0.0)
    low = max(low, 0.0)
    span = max(high - low, 0.05 * abs(high)) or 1.0
    power = 10.0 ** np.floor(np.log10(span / CLASSES))
    step = next(n * power for n in (1, 2, 2.5, 5, 10, 20) if n * power * (CLASSES + 2) >= span)
    first = np.floor(low / step) + 1
    steps = np.arange(first, max(np.ceil(high / step), first + 2))
    return [float(f"{n * step:.6g}") for n in steps]


def ramp_colours(ramp: Sequence[str], count: int) -> list[str]:
    stops = np.array([list(bytes.fromhex(colour[1:])) for colour in ramp])
    at = np.linspace(0, len(ramp) - 1, count)
    mixed = np.column_stack([np.interp(at, np.arange(len(ramp)), part) for part in stops.T])
    return [f"#{bytes(colour).hex()}" for colour in mixed.round().astype(int).tolist()]


def packed_field(field: FloatArray) -> dict[str, Any]:
    """Two bytes a value. Square roots keep small values exact beside an outlier."""
    known = np.isfinite(field)
    top = float(np.abs(field[known]).max(initial=1e-12))
    codes = np.sign(field) * np.sqrt(np.abs(field) / top) * FULL_SCALE
    return {"top": top, "codes": _base64(np.where(known, codes.round(), GAP), "<i2")}


def unpacked(packed: Mapping[str, Any], junctions: int) -> FloatArray:
    """Times by junctions."""
    codes = from_base64(packed["codes"], "<i2").reshape(-1, junctions)
    root = np.where(codes == GAP, np.nan, codes / FULL_SCALE)
    return root * np.abs(root) * packed["top"]


def _base64(array: np.ndarray, kind: str) -> str:
    return base64.b64encode(array.astype(kind).tobytes()).decode()


def from_base64(text: str, kind: str) -> np.ndarray:
    return np.frombuffer(base64.b64decode(text), kind)


def lowest_by_time(result: Result, times: IntArray, display: Display) -> dict[str, list]:
    """The critical node at each time, and its pressure."""
    recorded = result.table_times[rows_at(result.table_times, times)]
    steps = result.steps[rows_at(result.times, recorded)]
    return {
        "critical": [None if node == NONE else node for node in steps["critical_node"].tolist()],
        "lowest": [display.quantity(p, "m", 2) for p in steps["min_pressure"].tolist()],
    }


def _zones(network: Network, count: int, zones: Mapping[str, str]) -> dict | None:
    if not zones:
        return None
    labels = pressure_zones(network)
    number = np.full(len(labels), NONE)
    number[[labels[network.node_index[node]] for node in zones.values()]] = range(len(zones))
    return {"names": list(zones), "of": _base64(number[labels[:count]], "<i4")}


def _assets(network: Network) -> Iterable[Marker]:
    for node in range(network.junction_count, len(network.nodes)):
        yield marker(NodeKind(network.nodes.kind[node]).name.lower(), node=node)
    for link in np.flatnonzero(~network.is_pipe).tolist():
        yield marker("pump" if network.links.kind[link] == LinkKind.PUMP else "valve", link=link)
