"""Synthetic .inp files with every kind of element, unit system and control, from a seed."""

import random

from tests.support.epanet import FLOW_UNITS, FOOT

UNIT_NAMES = ("CFS", "GPM", "MGD", "IMGD", "AFD", "LPS", "LPM", "MLD", "CMH", "CMD", "CMS")
PER_METRE = {"METERS": 1, "PSI": 1.4216, "KPA": 9.802, "BAR": 0.098, "FEET": 3.2808}
VALVES = ("PRV", "PSV", "PBV", "FCV", "TCV", "GPV", "PCV")


def random_network(seed):
    return _Builder(random.Random(seed)).text()


class _Builder:
    """A looped core between a source and a tank; each valve sits on a path of its own."""

    def __init__(self, rng):
        self.rng, self.sections = rng, {}
        self.units, self.pressure_units = rng.choice(UNIT_NAMES), rng.choice(list(PER_METRE))
        us = UNIT_NAMES.index(self.units) < 5
        self.litre = 1e-3 / FLOW_UNITS[UNIT_NAMES.index(self.units)]
        self.metre, self.millimetre = (1 / FOOT, 1 / 25.4) if us else (1, 1)
        self.head = PER_METRE[self.pressure_units]
        self.friction = rng.choice(["H-W", "D-W", "C-M"])
        self.core = [f"J{i}" for i in range(rng.randint(4, 10))]
        self.spare_pipes, self.settings = [], {}

    def add(self, section, *words):
        line = " ".join(f"{word:.7g}" if isinstance(word, float) else str(word) for word in words)
        self.sections.setdefault(section, []).append(line)

    def chance(self, probability):
        return self.rng.random() < probability

    def text(self):
        for section in ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS", "VALVES"):
            self.sections[section] = []
        self.build_core()
        self.build_sources()
        for number in range(self.rng.randint(0, 4)):
            self.build_valve(f"V{number}")
        self.build_controls()
        self.build_rules()
        self.build_options()
        blocks = (f"[{name}]\n" + "\n".join(lines) for name, lines in self.sections.items())
        return "\n\n".join(blocks) + "\n\n[END]\n"

    def junction(self, name, litres=0.0):
        pattern = self.rng.choice(["", "DAY", "WORK"])
        elevation = self.rng.uniform(0, 25) * self.metre
        self.add("JUNCTIONS", name, elevation, litres * self.litre, pattern)

    def pipe(self, start, end, status="OPEN"):
        rng, name = self.rng, f"P{len(self.sections['PIPES'])}"
        roughness = {"H-W": rng.uniform(80, 140), "D-W": rng.uniform(0.01, 2), "C-M": 0.012}
        length = rng.choice([0.5, 50, 300, 900]) * rng.uniform(1, 2) * self.metre
        diameter = rng.choice([150, 200, 300]) * self.millimetre
        minor = rng.choice([0, 0, 3.5])
        self.add(
            "PIPES", name, start, end, length, diameter, roughness[self.friction], minor, status
        )
        if self.chance(0.05):
            self.add("LEAKAGE", name, rng.uniform(0, 3), rng.uniform(0, 0.05))
        return name

    def build_core(self):
        rng = self.rng
        for name in ("DAY", "WORK"):
            self.add("PATTERNS", name, *(rng.uniform(0.3, 1.7) for _ in range(rng.randint(2, 12))))
        for index, name in enumerate(self.core):
            self.junction(name, rng.choice([0, 1, 1, 1, -0.2]) * rng.uniform(1, 6))
            if index:
                self.pipe(rng.choice(self.core[:index]), name)
            for _ in range(2 * self.chance(0.15)):
                self.add("DEMANDS", name, rng.uniform(-0.5, 3) * self.litre, "DAY", ";kind")
            if self.chance(0.1):
                self.add("EMITTERS", name, rng.uniform(0.01, 0.05) * self.litre)
        for _ in range(rng.randint(1, 4)):
            status = rng.choice(["OPEN", "OPEN", "CLOSED", "CV"])
            name = self.pipe(*rng.sample(self.core, 2), status)
            self.spare_pipes += [name] * (status != "CV")

    def build_sources(self):
        rng, metre = self.rng, self.metre
        self.add("PATTERNS", "TIDE", 1.0, 1.03, 0.98)
        self.add("RESERVOIRS", "R", rng.uniform(66, 74) * metre, rng.choice(["", "TIDE"]))
        self.add("RESERVOIRS", "WELL", 20.0 * metre)
        self.pipe("R", self.core[0])
        curve = rng.choice(["*", "SHAPE"])
        levels = (level * metre for level in (65.0, 3.0, 0.5, 6.0, rng.uniform(10, 25)))
        self.add("TANKS", "T", *levels, 0, curve, rng.choice(["NO", "NO", "YES"]))
        for level, volume in ((0, 0), (2, 300), (4, 900), (7, 1400)):
            self.add("CURVES", "SHAPE", level * metre * 1.0, volume * metre**3 * 1.0)
        self.pipe(rng.choice(self.core), "T")

        flow = rng.uniform(8, 25) * self.litre
        shapes = ([(1, 55)], [(0, 70), (1, 55), (2, 25)], [(0, 72), (0.7, 64), (1.3, 48), (2.5, 9)])
        for x, y in rng.choice(shapes):
            self.add("CURVES", "LIFT", x * flow, y * metre * 1.0)
        self.add("PATTERNS", "SPEED", 1.0, 0.95, 0.0, 1.1)
        # The reference converts a file with such a pump to GPM, which rounds a tank's curve anew.
        law = rng.choice(["HEAD LIFT", f"POWER {rng.uniform(5, 15):.2f}"][: 1 + (curve == "*")])
        speed = rng.choice(["", "", "SPEED 1.08", "PATTERN SPEED"])
        self.add("PUMPS", "PUMP", "WELL", rng.choice(self.core), law, speed)
        self.settings["PUMP"] = lambda: rng.uniform(0.9, 1.15)

    def build_valve(self, name):
        rng, kind = self.rng, self.rng.choice(VALVES)
        start, end = rng.sample(self.core, 2)
        self.junction(f"{name}a")
        self.junction(f"{name}b", rng.uniform(1, 4))
        self.pipe(start, f"{name}a")
        if kind not in ("PRV", "TCV", "PBV") or self.chance(0.4):
            self.pipe(f"{name}b", end)
        setting = {
            "PRV": lambda: rng.uniform(25, 60) * self.head,
            "PSV": lambda: rng.uniform(35, 60) * self.head,
            "PBV": lambda: rng.uniform(0.5, 3) * self.head,
            "FCV": lambda: rng.uniform(0.5, 6) * self.litre,
            "TCV": lambda: rng.uniform(1, 200),
            "PCV": lambda: rng.uniform(5, 90),
            "GPV": lambda: f"{name}c",
        }[kind]
        if kind == "GPV":
            for x, y in ((0, 0), (5, 0.8), (30, 9)):
                self.add("CURVES", f"{name}c", x * self.litre * 1.0, y * self.metre * 1.0)
        else:
            self.settings[name] = setting
        curve = ""
        if kind == "PCV" and self.chance(0.5):
            curve = f"{name}c"
            for x, y in ((10, 4), (50, 30), (100, 100)):
                self.add("CURVES", curve, x, y)
        size, minor = 150.0 * self.millimetre, rng.choice([2.0, 0.0 if kind != "PCV" else 9.0])
        self.add("VALVES", name, f"{name}a", f"{name}b", size, kind, setting(), minor, curve)
        if self.chance(0.1):
            self.add("STATUS", name, "OPEN")

    def action(self):
        link = self.rng.choice([*self.settings, *self.spare_pipes])
        if link in self.settings and self.chance(0.6):
            return link, "SETTING", self.settings[link]()
        return link, "STATUS", self.rng.choice(["OPEN", "CLOSED"] if link[0] == "P" else ["OPEN"])

    def clock(self):
        return f"{self.rng.randint(0, 23)}:{self.rng.choice([0, 5, 17, 30]):02d}"

    def build_controls(self):
        rng = self.rng
        for _ in range(rng.randint(0, 4)):
            link, _, value = self.action()
            side = rng.choice(["ABOVE", "BELOW"])
            when = rng.choice([
                ("AT TIME", self.clock()),
                ("AT CLOCKTIME", self.clock()),
                ("IF NODE T", side, rng.uniform(1, 5.5) * self.metre),
                ("IF NODE", rng.choice(self.core), side, rng.uniform(40, 65) * self.head),
            ])  # fmt: skip
            self.add("CONTROLS", "LINK", link, value, *when, "DISABLED" * self.chance(0.1))

    def premise(self):
        rng, relation = self.rng, self.rng.choice(["<", ">", "<=", ">="])
        return rng.choice([
            ("TANK T LEVEL", relation, rng.uniform(1, 5.5) * self.metre),
            ("TANK T", rng.choice(["FILLTIME", "DRAINTIME"]), relation, rng.uniform(1, 20)),
            ("JUNCTION", rng.choice(self.core), "PRESSURE", relation, 55.0 * self.head),
            ("JUNCTION", rng.choice(self.core), "HEAD", relation, 69.0 * self.metre),
            ("LINK P0 FLOW", relation, rng.uniform(1, 10) * self.litre),
            ("SYSTEM DEMAND", relation, rng.uniform(10, 30) * self.litre),
            (rng.choice(["SYSTEM TIME", "SYSTEM CLOCKTIME"]),
             rng.choice([relation, "="]), self.clock()),
            ("PUMP PUMP STATUS", rng.choice(["IS", "NOT"]), "OPEN"),
        ])  # fmt: skip

    def build_rules(self):
        for number in range(self.rng.randint(0, 3)):
            self.add("RULES", "RULE", number)
            for keyword in ("IF", *self.rng.choices(["AND", "OR"], k=self.rng.randint(0, 2))):
                self.add("RULES", keyword, *self.premise())
            for keyword in ("THEN", "AND", "ELSE")[: self.rng.randint(1, 3)]:
                link, what, value = self.action()
                self.add("RULES", keyword, "LINK", link, what, "IS", value)
            if self.chance(0.4):
                self.add("RULES", "PRIORITY", self.rng.randint(1, 3))

    def build_options(self):
        rng = self.rng
        self.add("TIMES", "DURATION 24")
        self.add("TIMES", "HYDRAULIC TIMESTEP", rng.choice(["0:20", "1:00"]))
        self.add("TIMES", "PATTERN TIMESTEP", rng.choice(["1:00", "2:00"]))
        self.add("TIMES", "PATTERN START", rng.choice(["0:00", "0:00", "4:00", "0:30"]))
        self.add("TIMES", "START CLOCKTIME", rng.choice(["12 AM", "6:30 AM", "12 PM", "9 PM"]))
        self.add("OPTIONS", "UNITS", self.units)
        self.add("OPTIONS", "PRESSURE", self.pressure_units)
        self.add("OPTIONS", "HEADLOSS", self.friction)
        self.add("OPTIONS", "SPECIFIC GRAVITY", rng.choice([1, 1, 1.03]))
        self.add("OPTIONS", "VISCOSITY", rng.choice([1, 1.3]))
        self.add("OPTIONS", "DEMAND MULTIPLIER", rng.choice([1, 1.2]))
        self.add("OPTIONS", "EMITTER EXPONENT", rng.choice([0.5, 0.8, 1.1]))
        self.add("OPTIONS", "BACKFLOW ALLOWED", rng.choice(["YES", "NO"]))
        if self.chance(0.3):
            self.add("OPTIONS", "DEMAND MODEL PDA")
            self.add("OPTIONS", "MINIMUM PRESSURE", rng.uniform(0, 30) * self.head)
            self.add("OPTIONS", "REQUIRED PRESSURE", rng.uniform(35, 60) * self.head)
