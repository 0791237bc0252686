"""Each case's nodes and links as GeoJSON, in the network's own coordinates and in SI units."""

import json
import math
import re
from collections.abc import Iterable, Iterator

import numpy as np
import orjson

from pdd_engine.model.arrays import FloatArray, IntArray
from pdd_engine.model.network import LinkKind, Network, NodeKind
from pdd_engine.model.result import Result
from pdd_engine.model.units import LITRE, SECONDS_PER_DAY
from pdd_engine.report.charts.hydraulics import mean_pressure, table_weights
from pdd_engine.report.charts.positions import has_coordinates
from pdd_engine.report.outcome import MapLayers

_EPSG = re.compile(r"(?:EPSG\s*:*\s*)?(\d+)", re.IGNORECASE)

Columns = dict[str, list]


def geojson_files(cases: Iterable[MapLayers]) -> Iterator[tuple[str, list[str]]]:
    """The path of each file in the result folder, and its text."""
    for case in cases:
        network, points = case.result.network, _points(case.result.network)
        nodes, links = _node_columns(case.result, case.before), _link_columns(case.result)
        for noun, shapes, columns, findings in (
            ("nodes", _node_shapes(points), nodes, case.node_findings),
            ("links", _link_shapes(network, points), links, case.link_findings),
        ):
            if findings is not None:
                columns["findings"] = [findings.get(name, "") for name in columns["id"]]
            path = f"{case.folder}/{noun}.geojson" if case.folder else f"{noun}.geojson"
            yield path, list(_collection(f"{case.name} {noun}", case.crs, shapes, columns))


def crs_name(crs: str) -> str:
    """As GDAL, and so QGIS, reads it."""
    if not (match := _EPSG.fullmatch(crs.strip())):
        return crs
    code = int(match[1])
    return "urn:ogc:def:crs:OGC:1.3:CRS84" if code == 4326 else f"urn:ogc:def:crs:EPSG::{code}"


def _collection(name: str, crs: str | None, shapes: Iterable, columns: Columns) -> Iterator[str]:
    head: dict[str, object] = {"type": "FeatureCollection", "name": name}
    if crs:
        head["crs"] = {"type": "name", "properties": {"name": crs_name(crs)}}
    yield f'{json.dumps(head, ensure_ascii=False, separators=(",", ":"))[:-1]},"features":['
    for n, (shape, *row) in enumerate(zip(shapes, *columns.values(), strict=True)):
        properties = dict(zip(columns, row, strict=True))
        feature = {"type": "Feature", "geometry": shape, "properties": properties}
        yield (",\n" if n else "\n") + orjson.dumps(feature, default=float).decode()
    yield "\n]}\n"


def _points(network: Network) -> list[tuple[float, float] | None]:
    places = zip(network.nodes.x.tolist(), network.nodes.y.tolist(), strict=True)
    return [
        xy if known else None for xy, known in zip(places, has_coordinates(network), strict=True)
    ]


def _node_shapes(points: list) -> Iterator[dict | None]:
    return (point and {"type": "Point", "coordinates": point} for point in points)


def _link_shapes(network: Network, points: list) -> Iterator[dict | None]:
    links = network.links
    for start, bends, end in zip(links.start, links.vertices, links.end, strict=True):
        path = [points[start], *bends, points[end]]
        yield {"type": "LineString", "coordinates": path} if all(path) else None


def _numbers(values: FloatArray, length: int, decimals: int = 3) -> list[float | None]:
    """Null where there is no value, as for the tanks that follow the junctions."""
    known = [x if math.isfinite(x) else None for x in (values.round(decimals) + 0.0).tolist()]
    return known + [None] * (length - len(known))


def _names(kinds: type[NodeKind | LinkKind], values: IntArray) -> list[str]:
    names = {kind.value: kind.name.lower() for kind in kinds}
    return [names[value] for value in values.tolist()]


def _node_columns(result: Result, before: Result | None) -> Columns:
    nodes, tables, count = result.network.nodes, result.tables, result.network.junction_count
    columns = {
        "id": nodes.id.tolist(),
        "type": _names(NodeKind, nodes.kind),
        "added": nodes.added.tolist(),
        "elevation_m": _numbers(nodes.elevation, len(nodes)),
        "min_pressure_m": _numbers(result.lowest_pressure, len(nodes)),
    }
    if len(tables.head):
        mean = mean_pressure(result)
        highest = np.where(tables.cut_off, -np.inf, result.junction_pressure).max(axis=0)
        columns["mean_pressure_m"] = _numbers(mean, len(nodes))
        columns["max_pressure_m"] = _numbers(highest, len(nodes))
        if before and len(before.tables.head):
            was = mean_pressure(before)
            columns["pressure_change_m"] = _numbers(mean[: len(was)] - was, len(nodes))
    for name, table in (("leakage", tables.leakage), ("consumption", tables.consumption)):
        if len(table):
            daily = SECONDS_PER_DAY * table_weights(result) @ table[:, :count]
            columns[f"{name}_m3_day"] = _numbers(daily, len(nodes), 6)
    return columns


def _link_columns(result: Result) -> Columns:
    network, flow = result.network, result.tables.flow
    links, ids, count = network.links, network.nodes.id, len(network.links)
    bore = np.where((links.kind != LinkKind.PUMP) & (links.diameter > 0), links.diameter, np.nan)
    columns = {
        "id": links.id.tolist(),
        "type": _names(LinkKind, links.kind),
        "from": ids[links.start].tolist(),
        "to": ids[links.end].tolist(),
        "length_m": _numbers(np.where(network.is_pipe, links.length, np.nan), count),
        "diameter_mm": _numbers(1000 * bore, count),
    }
    if len(flow):
        speed = np.abs(flow).max(axis=0) / (np.pi / 4 * bore**2)
        columns["mean_flow_l_s"] = _numbers(table_weights(result) @ flow / LITRE, count, 4)
        columns["max_velocity_m_s"] = _numbers(speed, count)
    return columns
