"""By brute force in EPANET: what one more fixed PRV can save, on each pipe in turn.

A junction that is below its limit in the baseline may fall to its own lowest pressure at such
times, unless it is held `step_by_step`, as the manual has it for a network without cycles.
"""

import ctypes
from typing import NamedTuple

import numpy as np

from tests.support.epanet import ELEVATION
from tests.support.replay import CHECK_VALVE_PIPE, PIPE, PRV, Model, worse_service

JUNCTION = 0
DIAMETER, LENGTH, INITIAL_SETTING = 0, 1, 5
PRECISION = 0.005  # m, of a setting
ROUND_OFF = 0.001  # m
ROUND_OFF_SECONDS = 1
WIDE_OPEN = 5.0  # m above the highest pressure in the baseline
STUB = 0.1  # the length of the pipe behind the valve


class Trial(NamedTuple):
    pipe: str
    setting: float  # m, at the pipe's downstream end
    saving: float  # m³/day of leakage


class Rule:
    """What a run must keep, given the baseline's. Junctions come first in every array."""

    def __init__(self, model, limit, step_by_step=False):
        self.baseline = baseline = model.replay_of(model.solved_steps())
        self.limit, self.junctions = limit, model.junctions
        wanted = np.zeros(model.nodes)
        wanted[baseline.customers] = limit
        met = baseline.pressure >= wanted
        had = baseline.pressure if step_by_step else baseline.lowest_supplied
        floor = np.where(met, wanted, np.minimum(wanted, had))
        self.floor = np.where(baseline.supplied, floor, -np.inf)[:, : self.junctions]
        self.cycled = set(cycled_tanks(model, baseline))

    def holds_at(self, step):
        row = np.searchsorted(self.baseline.times, step.time, side="right") - 1
        pressure = np.where(step.joined, step.pressure, -np.inf)[: self.junctions]
        return (pressure >= self.floor[row] - ROUND_OFF).all()

    def holds_over(self, run):
        baseline = self.baseline
        if baseline.converged and not run.converged:
            return False
        if any(worse_service(baseline, run, self.limit, ROUND_OFF, ROUND_OFF_SECONDS)):
            return False
        return all(self.keeps_store(run, name) for name in baseline.nodes[self.junctions :])

    def keeps_store(self, run, name):
        before = self.baseline.pressure[:, self.baseline.nodes.index(name)]
        after = run.pressure[:, run.nodes.index(name)]
        if name in self.cycled:
            return max(before.min() - after.min(), after.max() - before.max()) <= ROUND_OFF
        return before[-1] - after[-1] <= ROUND_OFF


def cycled_tanks(model, baseline):
    """The tanks whose level reaches that of one of their simple controls."""
    for index in range(1, model.get("getcount", 5) + 1):
        kind, link, node = (ctypes.c_int() for _ in range(3))
        setting, level = ctypes.c_double(), ctypes.c_double()
        model.call("getcontrol", index, *map(ctypes.byref, (kind, link, setting, node, level)))
        if node.value > model.junctions:
            levels = baseline.pressure[:, node.value - 1]
            if np.abs(levels - level.value * model.metres).min() <= ROUND_OFF:
                yield baseline.nodes[node.value - 1]


class ModelWithPrv(Model):
    """A file with a PRV at one end of a pipe.

    A stub follows the valve, as EPANET lets no PRV touch a tank or another PRV.
    """

    def __init__(self, path, town, index, outlet):
        super().__init__(path, town)
        pipe, names = self.link(index), self.node_ids()
        ends = [names[pipe.start], names[pipe.end]]
        ground = float(self.node_values(ELEVATION)[outlet])
        diameter = float(self.link_values(DIAMETER)[index - 1])
        self.call("closeH")
        for name in (b"trial-in", b"trial-out"):
            self.call("setnodevalue", self.get("addnode", name, JUNCTION), ELEVATION, ground)
        ends[ends.index(names[outlet])] = "trial-in"
        self.call("setlinknodes", index, *(self.get("getnodeindex", e.encode()) for e in ends))
        stub = self.get("addlink", b"trial-stub", PIPE, b"trial-out", names[outlet].encode())
        self.valve = self.get("addlink", b"trial-prv", PRV, b"trial-in", b"trial-out")
        self.call("setlinkvalue", stub, LENGTH, STUB)
        for link in (stub, self.valve):
            self.call("setlinkvalue", link, DIAMETER, diameter)
        self.nodes, self.junctions, self.links = self.nodes + 2, self.junctions + 2, self.links + 2
        self.call("openH")

    def leakage_at(self, setting, rule):
        """[m³/day], or None if the setting breaks the rule."""
        self.call("setlinkvalue", self.valve, INITIAL_SETTING, float(setting * self.pressure_unit))
        steps = []
        try:
            for step in self.solved_steps():
                if not rule.holds_at(step):
                    return None
                steps.append(step)
        except RuntimeError:  # EPANET cannot solve it
            return None
        run = self.replay_of(steps)
        return run.leakage if rule.holds_over(run) else None


def lowest_setting(model, rule, high):
    """The setting and its leakage, or None if even the open valve breaks the rule."""
    low, leakage = 0.0, model.leakage_at(high, rule)
    if leakage is None:
        return None
    while high - low > PRECISION:
        middle = (low + high) / 2
        found = model.leakage_at(middle, rule)
        if found is None:
            low = middle
        else:
            high, leakage = middle, found
    return high, leakage


def one_more_prv(path, limit, town=None, step_by_step=False):
    """A trial for each pipe that can take a PRV in the direction of its net flow, best first."""
    model = Model(path, town)
    rule, trials = Rule(model, limit, step_by_step), []
    baseline = rule.baseline
    for index, link in enumerate(model.all_links(), 1):
        outlet = link.end if baseline.net_flow[index - 1] >= 0 else link.start
        wet = baseline.pressure[baseline.joined[:, outlet], outlet]
        if link.kind in (PIPE, CHECK_VALVE_PIPE) and len(wet):
            found = lowest_setting(
                ModelWithPrv(path, town, index, outlet), rule, wet.max() + WIDE_OPEN
            )
            if found:
                setting, leakage = found
                trials.append(Trial(link.name, float(setting), baseline.leakage - leakage))
    return sorted(trials, key=lambda trial: -trial.saving)
