"""Exact derivatives of a whole run, carried through valve laws, tanks and moving events.

The kernel gives each step's `response`: how its *outputs* change in each *direction*. Both are
named blocks, laid out in `native/response.py`.

Here those are chained to *parameters*: the values of all laws, then one for each change that the
caller watches, unless the caller spreads them otherwise. `moves` says how far each parameter moves
each direction at each step, so the derivative of any output is a row of the response times `moves`.

With a value for each step, `moves` would grow as the square of the steps. A run that `is_long`
never forms it, and carries what it is asked for through the tanks one at a time (tanks.py).
"""

import math
from collections.abc import Callable
from enum import Enum, auto
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pdd_engine.engines.blocks import Blocks
from pdd_engine.engines.case import Case, Watch
from pdd_engine.engines.gradients.filling import carry_through_tanks
from pdd_engine.engines.gradients.laws import loop_closure, nodes_of_laws, setting_shares
from pdd_engine.engines.gradients.tanks import TankChain
from pdd_engine.engines.native import engine as native
from pdd_engine.engines.native.response import (
    TOTALS,
    Direction,
    Output,
    direction_blocks,
    output_blocks,
)
from pdd_engine.model.arrays import FloatArray, IntArray
from pdd_engine.model.limits import check_table_size
from pdd_engine.model.result import Keep
from pdd_engine.model.units import SECONDS_PER_DAY

HEADS = Keep(frozenset({"head"}), every_step=True)
MOST_DENSE_MOVES, FEW_PARAMETERS = 2_000_000, 100
MOST_CARRIED = 250_000  # values of the rows that go back through the tanks together

# From the solved times to a matrix of (step, watched change) by parameters.
Spread = Callable[[IntArray], sparse.csr_array]


class Parameter(Enum):
    """What a whole run is differentiated by."""

    LAW_VALUE = auto()  # the values of each law in turn
    CHANGE = auto()  # the caller's own, which move the watched changes


class _Entries(NamedTuple):
    """Of a sparse matrix. For a few valves, making scipy's takes longer than using it."""

    row: IntArray
    column: IntArray
    weight: FloatArray


class Sensitivity:
    """A native run, and its derivatives. Tanks, and the laws' valves and sensors, are watched.

    `response` is steps by `directions` by `outputs`, and `moves` is steps by `directions` by
    `parameters`. Each of the three gives a block's slice by name: `outputs[Output.HEAD]`.
    """

    def __init__(
        self, case: Case, watch: Watch, keep: Keep = HEADS, spread: Spread | None = None
    ) -> None:
        network, laws = case.network, case.laws
        links = np.array([law.link for law in laws], np.int64)
        links = np.r_[links, network.pumps] if watch.pumps else links
        tanks = [tank.node for tank in network.tanks]
        ends = network.links.start[links], network.links.end[links]
        self.nodes = np.unique(np.r_[watch.nodes, tanks, nodes_of_laws(case), *ends]).astype(
            np.int64
        )
        self.links = np.union1d(watch.links, links).astype(np.int64)
        self.case = case
        watch = watch._replace(nodes=self.nodes, links=self.links)
        self.directions, self.outputs = direction_blocks(case, watch), output_blocks(case, watch)
        self.result = native.solve(case, keep, watch)
        assert self.result.response is not None
        self.open_loop = self.response = self.result.response
        count = len(self.response)
        own_setting = np.eye(self.directions.size)[:, self.directions[Direction.SETTING]]
        self._settings = np.broadcast_to(own_setting, (count, *own_setting.shape))
        if any(map(case.is_met_in_the_step, laws)):
            self._close_loops()
        self.parameters, self._entries = self._direct_moves(spread)
        self._has_tanks = bool(network.tanks) and count > 1
        is_large = count * self.directions.size * self.parameters.size > MOST_DENSE_MOVES
        self.is_long = is_large and self.parameters.size > FEW_PARAMETERS and spread is None

    @property
    def moves(self) -> FloatArray:
        return self._dense[0]

    @cached_property
    def inputs(self) -> sparse.csr_array:
        """`moves` with a row for each step and direction. A long run's lacks the tanks' part."""
        if self.is_long or not self._has_tanks:
            return self._direct
        return sparse.csr_array(self.moves.reshape(-1, self.moves.shape[2]))

    def moved(self, change: FloatArray) -> FloatArray:
        """Steps by directions, for a change of the parameters."""
        if not self.is_long:
            return self.moves @ change
        direct = (self._direct @ change).reshape(-1, self.directions.size)
        return self._chain.forward(direct) if self._has_tanks else direct

    def direct_moves(self, steps: slice) -> sparse.csr_array:
        """Their rows of `inputs`, before any tank answers."""
        first, end, _ = steps.indices(len(self.response))
        return self._direct[first * self.directions.size : end * self.directions.size]

    def local(self, output: Output, steps: IntArray, index: IntArray | int) -> FloatArray:
        """Outputs by directions. `index` is a place in `TOTALS`, or a tank, link, node or law."""
        if output == Output.SETTING:
            return self._settings[steps, :, index]
        return self.response[steps, :, self.column(output, index)]

    def by_settings(self, output: Output, steps: IntArray, index: IntArray | int) -> FloatArray:
        """Outputs by the setting of each law's valve."""
        return self.local(output, steps, index)[:, self.directions[Direction.SETTING]]

    def column(self, output: Output, index: IntArray | int) -> IntArray:
        """Where an output lies on the last axis of `response`."""
        first = self.outputs[output].start
        if output == Output.FLOW:
            return first + np.searchsorted(self.links, index)
        if output == Output.HEAD:
            return first + np.searchsorted(self.nodes, index)
        return first + np.asarray(index)

    def rows(self, output: Output, steps: IntArray, index: IntArray | int) -> sparse.csr_array:
        """Outputs at some steps, by parameters. A step that a tank ends moves with it."""
        return self.chain(steps, self.local(output, steps, index))

    def chain(self, steps: IntArray, local: FloatArray) -> sparse.csr_array:
        """From derivatives by the directions of some steps to derivatives by the parameters.

        A long run leaves out what comes through the tanks: see `whole_rows`.
        """
        count, directions = local.shape
        columns = (steps[:, None] * directions + np.arange(directions)).ravel()
        starts = np.arange(count + 1) * directions
        shape = count, self.inputs.shape[0]
        return sparse.csr_array((local.ravel(), columns, starts), shape) @ self.inputs

    def whole_rows(self, steps: IntArray, local: FloatArray) -> FloatArray:
        """Rows of `chain`, with all that the tanks carry to them."""
        if not self._has_tanks:
            return self.chain(steps, local).toarray()
        if not self.is_long:
            return (local[:, None, :] @ self.moves[steps])[:, 0]
        rows = np.zeros((len(steps), self.parameters.size))
        at_once = max(MOST_CARRIED // self._direct.shape[0], 1)
        for first in range(0, len(steps), at_once):
            part = slice(first, first + at_once)
            count = len(steps[part])
            everywhere = np.zeros((len(self.response), self.directions.size, count))
            everywhere[steps[part], :, np.arange(count)] = local[part]
            rows[part] = (self._direct.T @ self._chain.backward(everywhere).reshape(-1, count)).T
        return rows

    def level_rows(self, step: int) -> FloatArray:
        """The tanks' levels at one step, by parameters."""
        levels = np.eye(self.directions.size)[self._levels]
        return self.whole_rows(np.full(len(levels), step), levels)

    def head_changes(self, moved: FloatArray) -> FloatArray:
        """Steps by watched nodes, for what `moved` gives."""
        return (moved[:, None, :] @ self.response[:, :, self.outputs[Output.HEAD]])[:, 0]

    def mean_gradient(self, total: str) -> FloatArray:
        """Of the time mean of one of `TOTALS`."""
        column = int(self.column(Output.TOTAL, TOTALS.index(total)))
        local = self.result.weights[:, None] * self.response[:, :, column]
        return self.gradient_of(local, self.result.steps[total])

    def gradient_of(self, local: FloatArray, by_step: FloatArray) -> FloatArray:
        """Of a sum over steps, from its derivatives by each step's directions.

        If it is a time mean, `by_step` has its values: a step that starts later lengthens the last.
        """
        jumps = -np.diff(by_step, prepend=0.0) / max(self.result.duration, 1)
        if not self._has_tanks:
            row, column, weight = self._entries
            gains = weight * local.ravel()[row]
            return np.bincount(column, gains, self.parameters.size).astype(float)
        if self.is_long:
            return self._direct.T @ self._chain.backward(local[:, :, None], jumps[:, None]).ravel()
        moves, delay = self._dense
        return np.tensordot(local, moves) + jumps @ delay

    def volume_gradient(self, total: str) -> FloatArray:
        """Of daily leakage or consumption [m³/day]."""
        return SECONDS_PER_DAY * self.mean_gradient(total)

    def _close_loops(self) -> None:
        """Make a direction mean a rise of the law's value, with all laws still met."""
        steps = np.arange(len(self.response))
        inverse = loop_closure(
            self.case,
            self.result.valves,
            self.directions.positions(Direction.SETTING),
            self.directions.size,
            lambda output, index: self.local(output, steps, index),
        )
        self.response = inverse @ self.response
        self._settings = inverse[:, :, self.directions[Direction.SETTING]]

    def _direct_moves(self, spread: Spread | None) -> tuple[Blocks[Parameter], _Entries]:
        """The parameters, and what they move before any tank answers."""
        times, laws, directions = self.result.times, self.case.laws, self.directions
        count, settings = len(times), directions.positions(Direction.SETTING)
        # Laws move the settings and the run moves the tanks. All other directions are the caller's.
        is_change = np.ones(directions.size, bool)
        is_change[settings] = is_change[directions[Direction.TANK_HEAD]] = False
        changes = int(is_change.sum())
        shares, own_parameters = _shares_of_changes(times, changes, spread)
        sizes = {
            Parameter.LAW_VALUE: sum(len(law.values) for law in laws),
            Parameter.CHANGE: own_parameters,
        }
        parameters = Blocks(Parameter, sizes)
        step, change = np.divmod(shares.row, max(changes, 1))
        rows = [step * directions.size + np.flatnonzero(is_change)[change]]
        columns, weights = [parameters[Parameter.CHANGE].start + shares.column], [shares.weight]
        for valve, values, share in setting_shares(laws, times, self.result.valves):
            rows.append(np.arange(count) * directions.size + settings[valve])
            columns.append(parameters[Parameter.LAW_VALUE].start + values)
            weights.append(np.full(count, share))
        return parameters, _Entries(*map(np.concatenate, (rows, columns, weights)))

    @cached_property
    def _direct(self) -> sparse.csr_array:
        row, column, weight = self._entries
        shape = len(self.response) * self.directions.size, self.parameters.size
        return sparse.csr_array((weight, (row, column)), shape)

    @property
    def _levels(self) -> slice:
        return self.directions[Direction.TANK_HEAD]

    @property
    def _inflows(self) -> FloatArray:
        """Steps by tanks by directions."""
        return self.response[:, :, self.outputs[Output.TANK_INFLOW]].transpose(0, 2, 1)

    @cached_property
    def _chain(self) -> TankChain:
        return TankChain(self.result, self._inflows, self._levels)

    @cached_property
    def _dense(self) -> tuple[FloatArray, FloatArray]:
        """`moves`, and steps by parameters for the delay of each step's start."""
        shape = len(self.response), self.directions.size, self.parameters.size
        check_table_size(math.prod(shape))
        row, column, weight = self._entries
        moves, delay = np.zeros(shape), np.zeros(shape[::2])
        np.add.at(moves.reshape(-1), row * self.parameters.size + column, weight)
        if self._has_tanks:
            carry_through_tanks(self.result, self._inflows, self._levels, moves, delay)
        return moves, delay


def _shares_of_changes(
    times: IntArray, changes: int, spread: Spread | None
) -> tuple[_Entries, int]:
    """A `Spread`'s matrix, and its number of parameters. By default each change is one."""
    if spread is None:
        rows = np.arange(len(times) * changes)
        return _Entries(rows, rows % max(changes, 1), np.ones(len(rows))), changes
    shares = sparse.coo_array(spread(times))
    return _Entries(shares.row, shares.col, shares.data), shares.shape[1]
