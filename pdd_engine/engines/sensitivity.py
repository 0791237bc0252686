"""Exact derivatives of a whole run, carried through valve laws, tanks and moving events.

The kernel gives each step's `response`: how its outputs change in each *direction*.

    directions   each law's setting, each tank's head, each `OutflowChange`
    outputs      leakage, consumption, AZP, each tank's inflow, watched flows, watched heads

Here those are chained to *parameters*: the values of all laws, then one for each outflow change
unless the caller spreads them otherwise. `inputs` says how far each parameter moves each direction
at each step, so the derivative of any output is a row of the response times `inputs`.
"""

from collections.abc import Callable
from enum import Enum, auto

import numpy as np
from scipy import sparse

from pdd_engine.engines.case import Case, Watch
from pdd_engine.engines.native import engine as native
from pdd_engine.model.arrays import FloatArray, IntArray
from pdd_engine.model.controls import Status
from pdd_engine.model.network import NONE
from pdd_engine.model.result import ENDED_BY_CLOCK, Keep
from pdd_engine.model.units import SECONDS_PER_DAY
from pdd_engine.model.valves import LEAST_GRIP, ValveLaw

TOTALS = ("leakage", "consumption", "azp")
HEADS = Keep(frozenset({"head"}), every_step=True)
NEGLIGIBLE = 1e-12

# From the solved times to a matrix of (step, outflow change) by parameters.
Spread = Callable[[IntArray], sparse.csr_array]


class Quantity(Enum):
    """What an output is. It is indexed by `TOTALS`, by tank, link, node or law."""

    TOTAL = auto()
    TANK_INFLOW = auto()
    FLOW = auto()
    HEAD = auto()
    SETTING = auto()


class Sensitivity:
    """A native run, and its derivatives. Tanks, and the laws' valves and sensors, are watched."""

    def __init__(
        self, case: Case, watch: Watch, keep: Keep = HEADS, spread: Spread | None = None
    ) -> None:
        network, laws = case.network, case.laws
        valves = np.array([law.link for law in laws], np.int64)
        always = [tank.node for tank in network.tanks] + [
            w.sensor for w in laws if w.sensor != NONE
        ]
        ends = network.links.start[valves], network.links.end[valves]
        self.nodes = np.unique(np.r_[watch.nodes, always, *ends]).astype(np.int64)
        self.links = np.union1d(watch.links, valves).astype(np.int64)
        self.case = case
        self.result = native.solve(case, keep, watch._replace(nodes=self.nodes, links=self.links))
        assert self.result.response is not None
        self.open_loop = self.response = self.result.response
        count, directions = self.response.shape[:2]
        self._settings = np.broadcast_to(
            np.eye(directions, len(laws)), (count, directions, len(laws))
        )
        if any(law.modulated for law in laws):
            self._close_loops()
        self.inputs = self._driven(len(watch.changes), spread)
        self._delay = sparse.csr_array((count, self.inputs.shape[1]))
        if network.tanks and count > 1:
            self._carry_through_tanks()

    def local(self, quantity: Quantity, steps: IntArray, index: IntArray | int) -> FloatArray:
        """Outputs by directions."""
        if quantity == Quantity.SETTING:
            return self._settings[steps, :, index]
        return self.response[steps, :, self.column(quantity, index)]

    def column(self, quantity: Quantity, index: IntArray | int) -> IntArray:
        first = 0 if quantity == Quantity.TOTAL else len(TOTALS)
        if quantity in (Quantity.TOTAL, Quantity.TANK_INFLOW):
            return first + np.asarray(index)
        first += len(self.case.network.tanks)
        if quantity == Quantity.FLOW:
            return first + np.searchsorted(self.links, index)
        return first + len(self.links) + np.searchsorted(self.nodes, index)

    def rows(self, quantity: Quantity, steps: IntArray, index: IntArray | int) -> sparse.csr_array:
        """Outputs at some steps, by parameters. A step that a tank ends moves with it."""
        return self.chain(steps, self.local(quantity, steps, index))

    def chain(self, steps: IntArray, local: FloatArray) -> sparse.csr_array:
        """From derivatives by the directions of some steps to derivatives by the parameters."""
        count, directions = local.shape
        columns = (steps[:, None] * directions + np.arange(directions)).ravel()
        starts = np.arange(count + 1) * directions
        shape = count, self.inputs.shape[0]
        return sparse.csr_array((local.ravel(), columns, starts), shape) @ self.inputs

    def head_changes(self, change: FloatArray) -> FloatArray:
        """Steps by watched nodes, for a change of the parameters."""
        moved = (self.inputs @ change).reshape(len(self.response), 1, -1)
        return (moved @ self.response[:, :, -len(self.nodes) :])[:, 0]

    def mean_gradient(self, total: str, weights: FloatArray | None = None) -> FloatArray:
        """Of the time mean of one of `TOTALS`."""
        result = self.result
        weights = result.weights if weights is None else weights
        local = weights[:, None] * self.response[:, :, TOTALS.index(total)]
        gradient = local.ravel() @ self.inputs
        # A step that starts later lengthens the one before it.
        jumps = -np.diff(result.steps[total], prepend=0.0) / max(result.duration, 1)
        return gradient + jumps @ self._delay

    def volume_gradient(self, total: str) -> FloatArray:
        """Of daily leakage or consumption [m³/day]."""
        return SECONDS_PER_DAY * self.mean_gradient(total)

    def _close_loops(self) -> None:
        """Make a direction mean a rise of the law's value, with all laws still met."""
        count, directions = self.response.shape[:2]
        system = np.tile(np.eye(directions), (count, 1, 1))
        steps, log = np.arange(count), self.result.valves
        for v, law in enumerate(self.case.laws):
            if law.flows is not None:
                slope = _flow_table(law, log["flow"][:, v])[2]
                system[:, v] -= slope[:, None] * self.local(Quantity.FLOW, steps, law.link)
            elif law.sensor != NONE:
                grip = self.local(Quantity.HEAD, steps, law.sensor)
                holds = (log["status"][:, v] == Status.ACTIVE) & (grip[:, v] > LEAST_GRIP)
                system[holds, v] = grip[holds]
        opened: FloatArray = np.linalg.pinv(system).astype(float).transpose(0, 2, 1)
        self.response, self._settings = opened @ self.response, opened[:, :, : len(self.case.laws)]

    def _driven(self, changes: int, spread: Spread | None) -> sparse.csr_array:
        """What the parameters move directly."""
        times, (count, directions) = self.result.times, self.response.shape[:2]
        first_row = np.arange(count) * directions
        rows, columns, offset = [], [], 0
        weights: list[np.ndarray] = []
        for v, law in enumerate(self.case.laws):
            picks = [law.picks_at(times)]
            shares: list[np.ndarray] = [np.ones(count)]
            if law.flows is not None:
                left, share, _ = _flow_table(law, self.result.valves["flow"][:, v])
                picks, shares = [left, np.minimum(left + 1, len(law.flows) - 1)], [1 - share, share]
            rows += [first_row + v] * len(picks)
            columns += [offset + pick for pick in picks]
            weights += shares
            offset += len(law.values)
        if changes:
            each = sparse.kron(np.ones((count, 1)), sparse.eye_array(changes))
            extra = sparse.coo_array(spread(times) if spread else each)
            step, change = np.divmod(extra.row, changes)
            rows.append(first_row[step] + directions - changes + change)
            columns.append(offset + extra.col)
            weights.append(extra.data)
            offset += extra.shape[1]
        entries = np.concatenate(weights), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(entries, (count * directions, offset))

    def _carry_through_tanks(self) -> None:
        """Differentiate V' = V + q·Δt, where a tank that ends a step fixes V' and frees Δt."""
        result, tanks = self.result, self.case.network.tanks
        (count, directions), parameters = self.response.shape[:2], self.inputs.shape[1]
        first, size = len(self.case.laws), len(tanks)
        steps = np.repeat(np.arange(count), size)
        driven = self.rows(Quantity.TANK_INFLOW, steps, np.tile(np.arange(size), count)).toarray()
        driven = driven.reshape(count, size, parameters)
        inflows = slice(len(TOTALS), len(TOTALS) + size)
        by_level = self.response[:, first : first + size, inflows].transpose(0, 2, 1)
        limits = np.array([(tank.min_level, tank.max_level) for tank in tanks])
        level, inflow, area = (result.tanks[name] for name in ("level", "inflow", "area"))
        free = (np.abs(level[:, :, None] - limits) > 1e-9).all(axis=2)
        per_volume = (free / np.maximum(area, NEGLIGIBLE))[:, :, None]

        rise, delay = np.zeros_like(driven), np.zeros((count, parameters))
        volume = np.zeros((size, parameters))
        spans = zip(np.diff(result.times).tolist(), result.steps["ended_by"].tolist(), strict=False)
        late, at_limit = False, ~free.all(axis=1)
        for k, (seconds, cause) in enumerate(spans):
            volume += seconds * (driven[k] + by_level[k] @ rise[k])
            if cause != ENDED_BY_CLOCK:
                delay[k + 1] = delay[k] - (volume[cause] / inflow[k, cause] if cause >= 0 else 0)
            if late or cause != ENDED_BY_CLOCK:
                volume += inflow[k, :, None] * (delay[k + 1] - delay[k])
            late = cause != ENDED_BY_CLOCK
            if at_limit[k + 1]:
                volume *= free[k + 1, :, None]
            rise[k + 1] = volume * per_volume[k + 1]
        stored = sparse.coo_array(rise.reshape(-1, parameters))
        rows = stored.row // size * directions + first + stored.row % size
        self.inputs += sparse.csr_array((stored.data, (rows, stored.col)), self.inputs.shape)
        self._delay = sparse.csr_array(delay)


def _flow_table(law: ValveLaw, flow: FloatArray) -> tuple[IntArray, FloatArray, FloatArray]:
    """For each flow: the point to its left, its share of the way to the next, and the slope."""
    assert law.flows is not None
    position = np.interp(flow, law.flows, np.arange(len(law.flows)))
    left = position.astype(np.int64)
    slopes = np.append(np.diff(law.values) / np.diff(law.flows), 0.0)
    return left, position - left, slopes[left] * (flow > law.flows[0])
