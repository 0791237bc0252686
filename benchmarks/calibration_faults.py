"""Calibration on twins whose model or instruments are wrong, in one way or in several.

The truth and the loggers come from EPANET. `pdd calibrate` gets the faultless file, and is asked
for leakage and the pattern, and in every other twin for roughness and valves too.

    python -m benchmarks.calibration_faults [rows.jsonl]

That file gets a line for each twin, and a later run goes on where it ends.
"""

import json
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

import pdd_engine as pdd
from pdd_engine.model.zones import parts, supplied
from tests.support import twin as twins
from tests.support.twin import HOUR, HOURLY_USE, TOWN, Twin

# Each number is a seed. Try changes to the method on other numbers than these.
TWINS, MORE_TWINS = range(3000, 3150), range(3150, 3450)
OF_MORE_TWINS = ("shut valve", "several")
FAULTS = ("roughness", "demand", "night use", "shut valve", "clustered leaks")
FAULTS += ("offset", "clock", "meter")
KINDS = ("none", *FAULTS, "several")
FIGURES = ("n1", "unit_loss", "leakage_m3_day")
RECORD = {"days": 4, "step": HOUR // 2, "nights": (1, 2)}
GAUGES = 8
SCHEME = 0.85  # of each PRV's setting
NOTICEABLE = 0.5  # m


def fossolo(folder):
    """The pipes of Fossolo, from EPyT, behind a PRV and with a daily pattern."""
    network = pdd.load("epyt:foss_poly_1")
    nodes, links, count = network.nodes, network.links, network.junction_count
    demand = 450 * np.bincount(network.demands.junction, network.demands.base, count)
    lines = ["[JUNCTIONS]", "Inlet 65 0", f"J{nodes.id[count]} 65 0"]
    lines += [f"J{nodes.id[j]} {nodes.elevation[j]} {demand[j]} USE" for j in range(count)]
    lines += ["[RESERVOIRS]", "Source 140", "[PIPES]", "Main Source Inlet 100 250 130"]
    for k, name in enumerate(links.id):
        ends = f"J{nodes.id[links.start[k]]} J{nodes.id[links.end[k]]}"
        lines.append(f"P{name} {ends} {links.length[k]} {1000 * links.diameter[k]} 130")
    lines += ["[VALVES]", f"PRV Inlet J{nodes.id[count]} 200 PRV 56"]
    lines += ["[PATTERNS]", f"USE {' '.join(map(str, HOURLY_USE))}"]
    lines += ["[TIMES]", "DURATION 24:00", "[OPTIONS]", "UNITS LPS", "[END]"]
    (folder / "fossolo.inp").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return {"network": folder / "fossolo.inp", "valves": ("PRV",)}


def networks(folder):
    valves = ("PRV-Centre", "PRV-Harbour")
    town = {"network": TOWN, "valves": valves, "flows": ("Meadow-main",)}
    return {"district": twins.district(folder), "Fossolo": fossolo(folder), "town": town}


def night_use(random):
    """Up to twice the model's use from 00:00 to 05:00. The daily total is kept."""
    shape = np.where(np.arange(24) < 5, random.uniform(1.3, 2.0), 1.0)
    return shape / np.average(shape, weights=HOURLY_USE)


def clustered(network, random):
    """Seven tenths of the leaks are in the highest quarter, or in the quarter around a junction."""
    count, nodes = network.junction_count, network.nodes
    order = np.argsort(-nodes.elevation[:count])
    if random.random() < 0.5:
        reached = [int(random.integers(count))]
        for node in reached:  # which grows
            ends = np.c_[network.links.start, network.links.end]
            reached += sorted(set(ends[(ends == node).any(axis=1)].ravel()) - set(reached))
        order = np.array([node for node in reached if node < count])
    km = nodes.km[:count] / nodes.km[:count].sum()
    inside = np.isin(np.arange(count), order[np.cumsum(km[order]) <= 0.25])
    weight = np.where(inside, 0.7 / km[inside].sum(), 0.3 / km[~inside].sum())
    return dict(zip(nodes.id[:count], weight, strict=True)).get


def with_a_pipe_shut(twin, network, random):
    """One that cuts nobody off, leaves 10 m at the loggers, and moves one of them noticeably."""
    day, gauges = replace(twin, days=1), list(twin.pressures)
    for pipe in random.permutation(np.flatnonzero(network.is_pipe)):
        joining = ~network.always_closed() & (np.arange(len(network.links)) != pipe)
        if not supplied(network, parts(network, joining)).all():
            continue
        name = network.links.id[pipe]
        alter = both(twin.alter, twins.with_link(name, twins.INITIAL_STATUS, 0))
        shut = replace(day, alter=alter).exact[gauges]
        if (shut - day.exact[gauges]).abs().max().max() >= NOTICEABLE and shut.min().min() > 10:
            return replace(twin, alter=alter), name
    raise AssertionError("no pipe matters")


def both(*alterations):
    return lambda net: [alter(net) for alter in alterations if alter]


def make_twin(options, faults, random):
    """The twin, its loggers, and the pipe that is shut."""
    network, shut = pdd.load(options["network"]), None
    served = network.nodes.id[: network.junction_count][network.served]
    gauges = tuple(random.choice(part) for part in np.array_split(served, GAUGES))
    shape, changes = np.ones(24), {"pressures": gauges}
    if "roughness" in faults:
        common, by_size = random.uniform(0.7, 0.95), {}
        seed = int(random.integers(1 << 30))

        def factor(size):
            own = np.random.default_rng([seed, round(size)]).uniform(0.9, 1.1)
            return common * by_size.setdefault(size, own)

        changes["alter"] = twins.rougher(factor)
    if "demand" in faults:
        shape = shape * (1 + random.choice([-1, 1]) * random.uniform(0.04, 0.12))
    if "night use" in faults:
        shape = shape * night_use(random)
    if "clustered leaks" in faults:
        changes["weight"] = clustered(network, random)
    changes["use"] = lambda time: shape[time // HOUR % 24]
    twin = Twin(random.uniform(0.7, 1.6), **options | RECORD | changes)
    if "shut valve" in faults:
        twin, shut = with_a_pipe_shut(twin, network, random)
    table, sign = twin.logged(int(random.integers(1 << 30))), random.choice([-1, 1])
    if "offset" in faults:
        table[random.choice(gauges)] += sign * random.uniform(1, 3)
    if "clock" in faults:
        late = random.choice(["Inflow", *gauges[-3:]])
        table[late] = table[late].shift(sign * HOUR // twin.step)
    if "meter" in faults:
        table["Inflow"] *= 1 + sign * random.uniform(0.01, 0.03)
    return twin, table, shut


def kind_of(number):
    return KINDS[number // 3 % len(KINDS)]


def trial(folder, number):
    random, (place, options) = (
        np.random.default_rng([number, 2]),
        list(networks(folder).items())[number % 3],
    )
    kind = kind_of(number)
    faults = list(random.choice(FAULTS, 3, replace=False)) if kind == "several" else [kind]
    twin, table, shut = make_twin(options, faults, random)
    use = (twin.exact["Inflow"] - twin.exact["Leakage"]).mean() * 86.4
    billed = {"quantity": "consumption", "value": use * random.normal(1, 0.01), "accuracy": "2%"}
    network = pdd.load(twin.network)
    settings = {v: SCHEME * network.links.setting[network.link_index[v]] for v in twin.valves}
    fit = ["n1", "unit_loss", "pattern"] + ["roughness", "valves"] * (number // 30 % 2)
    scenario = twin.scenario(
        folder,
        table,
        fit,
        [billed],
        leakage={"n1": 1.0, "share": 0.15},
        calibrate={"validation": False},
        service={"min_pressure": 1},
        valve=[{"id": valve} for valve in settings],
        scheme=[{"name": "lower", "control": "fixed", "settings": settings}],
    )
    study = pdd.calibrate(scenario, out=folder / "out")
    found = study.summary["calibration"]
    row = {"number": number, "network": place, "kind": kind, "faults": faults, "shut": shut}
    row["short_lists"] = [each["short_list"] for each in found["valves"]]
    for name, truth in zip(FIGURES, (twin.n1, twin.unit_loss, twin.leakage_m3_day), strict=True):
        row[name] = {key: found[name][key] for key in ("identified", "low", "high")} | {
            "truth": truth
        }
    if found["n1"]["identified"] and found["unit_loss"]["identified"]:
        ran = pdd.run(folder / "out" / "calibrated.toml", changes={"uncertainty.draws": 80})
        low, _, high = ran.summary["schemes"]["lower"]["uncertainty"]["saving_m3_day"].values()
        row["saving"] = {"identified": True, "low": low, "high": high}
        row["saving"]["truth"] = true_saving(twin, settings)
    return row


def true_saving(twin, settings):
    """Minute by minute: a pump's hours, rounded to five, move a small saving by up to 6 %."""
    lower = (twins.with_link(v, twins.INITIAL_SETTING, value) for v, value in settings.items())
    day = replace(twin, days=1, nights=(), step=60, pressures=(), flows=())
    return day.leakage_m3_day - replace(day, alter=both(twin.alter, *lower)).leakage_m3_day


def held(rows, names):
    figures = [row[name] for row in rows for name in names if row.get(name, {}).get("identified")]
    count = sum(each["low"] <= each["truth"] <= each["high"] for each in figures)
    return f"{count} of {len(figures)}"


def report(rows):
    print(
        "| Error | Twins | Intervals that hold | N1 identified | Its half-width | Savings in band |"
    )
    print("|---|---|---|---|---|---|")
    for kind in (*KINDS, "all"):
        if own := [row for row in rows if kind in (row["kind"], "all")]:
            n1 = pd.DataFrame([row["n1"] for row in own])
            print(
                f"| {kind} | {len(own)} | {held(own, FIGURES)} | {n1['identified'].sum()} "
                f"| {(n1['high'] - n1['low']).median() / 2:.3f} | {held(own, ['saving'])} |"
            )
    shut, open_ = ([row for row in rows if bool(row["shut"]) == state] for state in (True, False))
    listed = sum(any(row["shut"] in links for links in row["short_lists"][:1]) for row in shut)
    print(f"\nThe shut pipe is on the first short list in {listed} of {len(shut)} twins.")
    claimed = sum(bool(row["short_lists"]) for row in open_)
    print(f"Where none is shut, one is claimed in {claimed} of {len(open_)}.")


def main(log=None):
    lines = log.read_text(encoding="utf-8").splitlines() if log and log.exists() else []
    rows = {row["number"]: row for row in map(json.loads, lines)}
    numbers = [*TWINS, *(number for number in MORE_TWINS if kind_of(number) in OF_MORE_TWINS)]
    for number in (number for number in numbers if number not in rows):
        with tempfile.TemporaryDirectory() as name:
            rows[number] = trial(Path(name), number)
        if log:
            with log.open("a", encoding="utf-8") as file:
                print(json.dumps(rows[number]), file=file)
    report([rows[number] for number in numbers])


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
