"""Each flaw is put into a sound synthetic network, so its kind and its place are known."""

import json
import re

import pytest

import pdd_engine as pdd
from pdd_engine.baseline.flaws.find import find_flaws
from pdd_engine.engines.case import Case
from pdd_engine.engines.solve import solve
from pdd_engine.model.result import EVERY_STEP, TOTALS
from tests.support.files import TOWN, VILLAGE, write_inp
from tests.support.zone import DAY, JUNCTIONS, MAIN, PRESSURE_DRIVEN, STREETS, write_zone

HILL_TOWN = "IN 420 0|OUT 420 0|A 418 3 day|B 415 4 day|C 422 3 day|D 425 2 day"
SIDE = 6


def on_a_hill(old, new):
    return {"junctions": HILL_TOWN.replace(old, new), "reservoirs": "R 495"}


def with_pipe(old, new):
    return {"pipes": f"{MAIN}|{STREETS}".replace(old, new)}


def write_grid(folder, ground=None, demand=None, length=None, width=None, **sections):
    """36 junctions on a slope. Each function replaces a sound value, given it and its index."""

    def same(value, index):
        return value

    ground, demand, length, width = (each or same for each in (ground, demand, length, width))
    cells = range(SIDE * SIDE)
    pairs = [(i, i + 1) for i in cells if (i + 1) % SIDE] + [(i, i + SIDE) for i in cells[:-SIDE]]
    pipes = [
        f"p{k} J{a} J{b} {length(100 + 5 * k, k)} {width(100 + 50 * (k % 3), k)} 120"
        for k, (a, b) in enumerate(pairs)
    ]
    usual = {
        "junctions": "|".join(f"J{i} {ground(10 + i / 2, i)} {demand(0.5, i)} day" for i in cells),
        "reservoirs": "R 80",
        "pipes": "|".join(["main R J0 200 300 120", *pipes]),
        "patterns": DAY,
        "times": "DURATION 24:00",
        "coordinates": "|".join(f"J{i} {3 ** (i % SIDE)} {3 ** (i // SIDE)}" for i in cells),
    }
    return write_inp(folder, **usual | sections)


def flaws_of(source, keep=EVERY_STEP):
    network = pdd.load(source)
    found = find_flaws(solve(Case(network, network.times.duration or 86_400), keep=keep))
    return {flaw.message.kind: [*flaw.nodes, *flaw.links] for flaw in found if not flaw.minor}


@pytest.mark.parametrize("keep", [EVERY_STEP, TOTALS], ids=["tables", "totals"])
@pytest.mark.parametrize(
    ("sections", "kind", "place"),
    [
        (on_a_hill("C 422", "C 0"), "missing_elevation", ["C"]),
        (on_a_hill("C 422", "C -9999"), "missing_elevation", ["C"]),
        (on_a_hill("B 415 4 day|C 422", "B 0 4 day|C 0"), "missing_elevation", ["B", "C"]),
        (on_a_hill("C 422", "C 42.2"), "odd_elevation", ["C"]),
        (on_a_hill("C 422", "C 128.6"), "odd_elevation", ["C"]),
        ({"junctions": JUNCTIONS.replace("D 25", "D 82")}, "odd_elevation", ["D"]),
        ({"valves": "V OUT IN 150 PRV 55 0"}, "blocked_supply", [*"ABCD", "V"]),
        ({"status": "p3 CLOSED|p5 CLOSED"}, "blocked_supply", ["C", "p3", "p5"]),
        (
            with_pipe("OUT A 300 150 120", "A OUT 300 150 120 0 CV"),
            "blocked_supply",
            [*"ABCD", "p1"],
        ),
        ({"patterns": "day 1"}, "constant_demand", []),
        ({"times": "DURATION 5:00"}, "missed_peak", []),
        (with_pipe("A B 600 150 120", "A B 600 150 0.1"), "odd_roughness", ["p2"]),
        ({"options": "HEADLOSS D-W"}, "odd_roughness", ["main", "p1", "p2", "p3", "p4", "p5"]),
        ({"reservoirs": "R 950", "status": "V OPEN"}, "extreme_pressure", ["IN", "OUT", *"ABCD"]),
        ({"reservoirs": "R 14"}, "overdrawn", [*"ABCD"]),
    ],
)
def test_a_flaw_of_the_zone_is_found_at_its_place(tmp_path, sections, kind, place, keep):
    found = flaws_of(write_zone(tmp_path, **sections), keep)
    assert found[kind] == place


@pytest.mark.parametrize(
    ("sections", "kind", "place"),
    [
        ({"valves": "V OUT IN 150 FCV 50 0"}, "reversed_valve", ["V"]),
        (with_pipe("OUT A 300 150", "OUT A 30 50"), "bottleneck", ["p1"]),
        ({"options": "UNITS CMD"}, "still_water", []),
        ({"reservoirs": None, "tanks": "R 90 5 0 6 20 0"}, "draining_tank", ["R"]),
    ],
)
def test_a_flaw_that_shows_in_the_flows_is_found(tmp_path, sections, kind, place):
    assert flaws_of(write_zone(tmp_path, **sections))[kind] == place


@pytest.mark.parametrize(
    ("changes", "kind"),
    [
        ({"ground": lambda metres, i: 0}, "missing_elevation"),
        ({"demand": lambda flow, i: 30 if i == 1 else flow}, "outsized_demand"),
        ({"length": lambda metres, k: metres / 1000}, "odd_length"),
        ({"length": lambda metres, k: 330}, "odd_length"),
        ({"width": lambda mm, k: 300}, "odd_diameter"),
        ({"width": lambda mm, k: mm / 25.4}, "odd_diameter"),
        ({"emitters": "J7 1|J8 0.01|J9 0.01"}, "concentrated_leakage"),
    ],
)
def test_a_flaw_that_shows_among_many_is_found(tmp_path, changes, kind):
    assert kind in flaws_of(write_grid(tmp_path, **changes))


@pytest.mark.parametrize(
    "sections",
    [
        {},
        on_a_hill("", ""),
        {"junctions": "IN 4 0|OUT 4 0|A 2 3 day|B 0 4 day|C 0 3 day|D 9 2 day"},
        {"junctions": "IN 0 0|OUT 0 0|A 0 3 day|B 0 4 day|C 0 3 day|D 0 2 day"},
        {"junctions": "IN -3 0|OUT -3 0|A 0 3 day|B -5 4 day|C -2 3 day|D 1 2 day"},
        {"junctions": JUNCTIONS.replace("D 25", "D 55")},
        {"junctions": "IN 33 0|OUT 33 0|A 33 3 day|B 10 4 day|C 32 3 day|D 34 2 day"},
        {"status": "p5 CLOSED"},
        {"reservoirs": "R 24", "options": PRESSURE_DRIVEN},
    ],
    ids=[
        *("zone", "hill", "coast", "level", "polder", "knoll", "valley"),
        "boundary",
        "short of pressure",
    ],
)
def test_a_sound_zone_raises_no_alarm(tmp_path, sections):
    assert flaws_of(write_zone(tmp_path, **sections)) == {}


def test_the_grid_is_sound(tmp_path):
    assert flaws_of(write_grid(tmp_path)) == {}


@pytest.mark.parametrize(
    "network",
    [VILLAGE, TOWN, "wntr:Net1", "wntr:Net2", "wntr:Net3", "wntr:ky4", "epyt:Anytown"],
    ids=lambda network: getattr(network, "stem", network),
)
def test_a_sound_town_raises_no_alarm(network):
    assert flaws_of(network) == {}


def test_a_missing_elevation_is_said_beside_the_headline(pdd_command, tmp_path):
    network = write_zone(tmp_path, **on_a_hill("C 422", "C 0"))
    finished = pdd_command("run", network, "--losses", "20%", "--valves", 0, "--out", "out")
    lines = finished.out.splitlines()
    caution = lines[next(i for i, line in enumerate(lines) if " saves " in line) + 1]
    assert caution.startswith("Caution: The elevation of junction C looks missing")
    assert "any saving depends on it" in caution
    assert "junction C looks missing" in (tmp_path / "out" / "report.html").read_text("utf-8")


def test_check_calls_a_missing_elevation_a_fault(pdd_command, tmp_path):
    network = write_zone(tmp_path, **on_a_hill("C 422", "C 0"))
    first = json.loads(pdd_command("check", network, "--json").out)["findings"][0]
    assert [first[key] for key in ("kind", "severity", "nodes")] == [
        "missing_elevation",
        "fault",
        ["C"],
    ]


@pytest.mark.parametrize("options", ["", PRESSURE_DRIVEN])
def test_a_prv_that_is_drawn_backwards_is_named_with_its_remedy(pdd_command, tmp_path, options):
    network = write_zone(tmp_path, valves="V OUT IN 150 PRV 55 0", options=options)
    finished = pdd_command("run", network, "--losses", "20%")
    assert finished.code == 2
    assert "PRV V faces away from the customers and cuts them off, so swap" in finished.err


def with_standby_tank(level):
    """A tank feeds the zone, and its inlet opens below a level. Its range is 2 to 6 m."""
    return {
        "tanks": "T 80 5 2 6 20 0",
        "pipes": f"fill R T 500 200 120 0 Closed|main T IN 500 200 120|{STREETS}",
        "controls": f"LINK fill OPEN IF NODE T BELOW {level}|LINK fill CLOSED IF NODE T ABOVE 5.9",
    }


def test_a_control_below_its_tanks_range_leaves_the_network_unfed(tmp_path):
    found = flaws_of(write_zone(tmp_path, **with_standby_tank(1.0)))
    assert (found["unreachable_level"], found["unfed_network"]) == (["fill"], ["T"])
    assert not flaws_of(write_zone(tmp_path, **with_standby_tank(4.0)))


def test_tanks_slosh_until_the_step_is_as_short_as_advised(tmp_path):
    def twin_tanks(step):
        return write_zone(
            tmp_path,
            tanks="T1 80 8 0 30 20 0|T2 80 12 0 30 20 0",
            pipes=f"fill R T1 3000 150 120|tie T1 T2 20 300 120|main T2 IN 500 200 120|{STREETS}",
            times=f"DURATION 24:00|HYDRAULIC TIMESTEP {step}|PATTERN TIMESTEP 1:00",
        )

    flaw = find_flaws(pdd.simulate(twin_tanks("1:00")))[-1]
    assert (flaw.message.kind, flaw.nodes) == ("sloshing_tanks", ("T1", "T2"))
    advised = re.search(r"TIMESTEP to (\S+)", str(flaw.message))[1]
    heads = pdd.simulate(twin_tanks(advised)).head.iloc[2:]
    assert (heads["T1"] - heads["T2"]).abs().max() < 0.2
