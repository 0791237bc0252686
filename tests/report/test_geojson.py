"""GeoJSON against the network's file and summary.json."""

import json

import pytest

import pdd_engine as pdd
from pdd_engine.report.geojson import crs_name


def features(path):
    return {each["properties"]["id"]: each for each in json.loads(path.read_bytes())["features"]}


def test_each_case_has_its_map_crs_and_figures(tmp_path, village):
    path = village(tmp_path, edits=[("[END]", "[VERTICES]\nP1 200 40\n[END]")])
    summary = pdd.run(path, out=tmp_path / "out").summary
    for case in (summary["baseline"], *summary["schemes"].values()):
        folder = tmp_path / "out" / case["folder"]
        nodes, links = features(folder / "nodes.geojson"), features(folder / "links.geojson")
        crs = json.loads((folder / "links.geojson").read_bytes())["crs"]
        assert crs == {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::27700"}}
        assert nodes["J3"]["geometry"] == {"type": "Point", "coordinates": [800, 350]}
        assert links["P1"]["geometry"]["coordinates"] == [[50, 0], [200, 40], [450, 0]]
        assert links["P1"]["properties"]["diameter_mm"] == 250
        leakage = sum(node["properties"]["leakage_m3_day"] or 0 for node in nodes.values())
        assert leakage == pytest.approx(case["leakage_m3_day"])
        lowest = nodes[case["critical_node"]]["properties"]["min_pressure_m"]
        assert lowest == pytest.approx(case["min_pressure_m"], abs=5e-4)
    # The file holds J6 at 30 m until 22:00 and at 24 m after; the scheme holds it at 22 m.
    held = features(tmp_path / "out" / "steady" / "nodes.geojson")["J6"]["properties"]
    assert held["pressure_change_m"] == pytest.approx(22 - (22 * 30 + 2 * 24) / 24, abs=0.01)


def test_no_coordinates_are_invented_and_findings_are_carried(tmp_path, village):
    path = village(tmp_path, edits=[("J8 1970 10\n", ""), ("J8 8 3", "J8 90 3")])
    pdd.check(path, out=tmp_path / "out")
    nodes = features(tmp_path / "out" / "nodes.geojson")
    assert nodes["J8"]["geometry"] is None
    assert nodes["J8"]["properties"]["findings"] == "negative_pressure"
    assert features(tmp_path / "out" / "links.geojson")["P8"]["geometry"] is None


@pytest.mark.parametrize(
    ("given", "name"),
    [
        (" epsg: 2272", "urn:ogc:def:crs:EPSG::2272"),
        ("EPSG:4326", "urn:ogc:def:crs:OGC:1.3:CRS84"),
        ("ESRI:102711", "ESRI:102711"),
    ],
)
def test_crs_spellings(given, name):
    assert crs_name(given) == name
