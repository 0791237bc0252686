"""Writes hillside_town.inp: a synthetic town on a slope. Nothing in it was measured.

A spring feeds the Heights by gravity. A well pumps to a tank above the Centre, which the Heights
also feed through a PRV. Below lie the Harbour, behind a PRV; the Meadow, on one main with no
valve; and the Mill, on two. Junctions are tagged with their district, pipes with their material.
"""

import math
import random
from collections import defaultdict
from pathlib import Path

import networkx as nx

SPACING = 140.0  # m between street corners
# Name: the south-west corner, columns, rows, and mean demand per junction in L/s.
DISTRICTS = {
    "Heights": ((700, 2300), 8, 4, 0.20),
    "Centre": ((500, 1200), 10, 6, 0.26),
    "Harbour": ((-300, 100), 7, 5, 0.22),
    "Meadow": ((2250, 850), 6, 5, 0.18),
    "Mill": ((950, 250), 7, 5, 0.20),
}
# Dead-end lanes: the junction where each starts, and its direction.
LANES = {
    "Heights-1-1": (-1, -0.8),
    "Heights-8-1": (1, -0.7),
    "Centre-1-3": (-1, -0.6),
    "Meadow-6-1": (0.5, -1),
    "Mill-7-1": (1, -0.5),
}
HOMES = (0.38, 0.3, 0.27, 0.27, 0.33, 0.6, 1.25, 1.72, 1.55, 1.27, 1.15, 1.12)
HOMES += (1.2, 1.15, 1.0, 0.97, 1.05, 1.3, 1.58, 1.62, 1.38, 1.1, 0.85, 0.59)
WORKS = (0.3,) * 6 + (0.8, 1.4) + (1.75,) * 9 + (1.3, 0.9, 0.6, 0.45, 0.4, 0.3, 0.3)
ROUGHNESS = {"PVC": 140, "DI": 125, "CI": 95}


class Town:
    def __init__(self) -> None:
        self.rng = random.Random(7)
        self.rows: dict[str, list[str]] = defaultdict(list)
        self.at: dict[str, tuple[float, float]] = {}

    def add(self, section: str, *items: object) -> None:
        self.rows[section].append(" ".join(map(str, items)))

    def place(self, name: str, x: float, y: float) -> None:
        self.at[name] = x, y
        self.add("COORDINATES", name, round(x), round(y))

    def junction(self, name: str, x: float, y: float, demand: float, district: str) -> None:
        ground = 4 + 0.043 * y + 5 * math.sin(x / 420) + self.rng.uniform(-1, 1)
        pattern = "WORKS" if district == "Mill" and self.rng.random() < 0.4 else "HOMES"
        demand *= self.rng.uniform(0.4, 1.6)
        self.add("JUNCTIONS", name, round(max(ground, 2), 1), round(demand, 3), pattern)
        self.add("TAGS", "NODE", name, district)
        self.place(name, x, y)

    def pipe(self, start: str, end: str, diameter: int, material: str, name: str = "") -> None:
        name = name or f"P{len(self.rows['PIPES']) + 1}"
        length = round(1.08 * math.dist(self.at[start], self.at[end]))
        self.add("PIPES", name, start, end, length, diameter, ROUGHNESS[material])
        self.add("TAGS", "LINK", name, material)

    def district(self, name: str) -> None:
        (west, south), columns, rows, demand = DISTRICTS[name]
        streets = nx.grid_2d_graph(range(1, columns + 1), range(1, rows + 1))
        for column, row in streets:
            x, y = (SPACING * (step - 1) + self.rng.uniform(-30, 30) for step in (column, row))
            self.junction(f"{name}-{column}-{row}", west + x, south + y, demand, name)
        for one, other in sorted(streets.edges):
            is_main = one[1] == other[1] == rows or one[0] == other[0] == columns // 2
            streets.remove_edge(one, other)
            if not is_main and self.rng.random() < 0.42 and nx.is_connected(streets):
                continue
            streets.add_edge(one, other)
            material = "DI" if is_main else "CI" if name in ("Centre", "Harbour") else "PVC"
            diameter = (200 if name == "Centre" else 150) if is_main else self.rng.choice([80, 100])
            self.pipe(*(f"{name}-{c}-{r}" for c, r in (one, other)), diameter, material)

    def lane(self, number: int, start: str) -> None:
        (east, north), last = LANES[start], start
        for step in range(1, 6):
            x, y = self.at[last]
            name = f"Lane{number}-{step}"
            self.junction(name, x + 110 * east, y + 110 * north, 0.08, start.split("-")[0])
            self.pipe(last, name, 63, "PVC")
            last = name

    def prv(self, name: str, start: str, end: str, setting: float) -> None:
        (x, y), inlet = self.at[end], f"{name}-inlet"
        self.junction(inlet, x + 10, y + 25, 0, start.split("-")[0])
        self.pipe(start, inlet, 150, "DI", f"{name}-main")
        self.add("VALVES", f"PRV-{name}", inlet, end, 150, "PRV", setting)

    def supply(self) -> None:
        for name, x, y in (("Spring", 1150, 3250), ("Well", 2350, 1850), ("Tank", 250, 2650)):
            self.place(name, x, y)
        self.add("RESERVOIRS", "Spring", 172)
        self.add("RESERVOIRS", "Well", 62)
        self.add("TANKS", "Tank", 121, 3.4, 0.5, 5, 14, 0)
        self.junction("Wellhead", 2300, 1840, 0, "Centre")
        self.add("PUMPS", "Well-pump", "Well", "Wellhead", "HEAD", "LIFT")
        self.add("CURVES", "LIFT", 52, 72)
        self.add("CONTROLS", "LINK Well-pump OPEN IF NODE Tank BELOW 2.6")
        self.add("CONTROLS", "LINK Well-pump CLOSED IF NODE Tank ABOVE 4.4")
        self.pipe("Spring", "Heights-4-4", 150, "DI", "Spring-main")
        self.pipe("Wellhead", "Centre-10-6", 250, "DI", "Well-main")
        self.pipe("Tank", "Centre-1-6", 250, "DI", "Tank-main")
        self.pipe("Centre-10-6", "Meadow-1-5", 125, "DI", "Meadow-main")
        self.pipe("Centre-5-1", "Mill-3-5", 150, "DI", "Mill-west")
        self.pipe("Centre-9-1", "Mill-6-5", 100, "CI", "Mill-east")
        self.prv("Centre", "Heights-4-1", "Centre-5-6", 34)
        self.prv("Harbour", "Centre-5-1", "Harbour-7-5", 48)

    def text(self) -> str:
        for name in DISTRICTS:
            self.district(name)
        for number, start in enumerate(LANES, start=1):
            self.lane(number, start)
        self.supply()
        self.add("TITLE", "Hillside town: a synthetic network, made by make_hillside_town.py")
        self.add("PATTERNS", "HOMES", *HOMES)
        self.add("PATTERNS", "WORKS", *WORKS)
        self.rows["TIMES"] = ["DURATION 24:00", "HYDRAULIC TIMESTEP 1:00", "PATTERN TIMESTEP 1:00"]
        self.rows["OPTIONS"] = ["UNITS LPS", "HEADLOSS H-W"]
        order = "TITLE JUNCTIONS RESERVOIRS TANKS PIPES PUMPS VALVES TAGS PATTERNS CURVES CONTROLS"
        sections = [*order.split(), "TIMES", "OPTIONS", "COORDINATES"]
        return "".join(f"[{s}]\n" + "\n".join(self.rows[s]) + "\n\n" for s in sections) + "[END]\n"


if __name__ == "__main__":
    Path(__file__).with_name("hillside_town.inp").write_text(Town().text(), newline="\n")
