"""The logarithm of a factor on the friction loss of each group of pipes."""

from dataclasses import replace

import numpy as np

from pdd_engine.engines.case import LossChange
from pdd_engine.jobs.calibrate.fit.model import ReplayModel
from pdd_engine.jobs.calibrate.fit.parameters.block import ParameterBlock
from pdd_engine.jobs.calibrate.fit.pipe_groups import PipeGroup
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.pipework import SCALES, friction_limits

ROOM = 1e-3  # that a group keeps to move in, where its pipes are at a limit


class LogFriction(ParameterBlock):
    spreads = (0.3, 0.6, 1.2, 2.0)  # the first is 16 % of a Hazen-Williams C

    def start(self) -> FloatArray:
        return np.zeros(len(self.model.groups))

    def fitted(self, names: frozenset[str]) -> bool:
        """The model has groups only where roughness is asked for, or must be allowed for."""
        return True

    def applied(self, model: ReplayModel, values: FloatArray) -> ReplayModel:
        return replace(model, log_friction=values)

    def limits(self) -> FloatArray:
        """Each pipe stops at its own limit, and the group when its last pipe has."""
        network = self.model.operated.network
        ends = [friction_limits(network, group.pipes) for group in self.model.groups]
        return np.reshape([(low.min() - ROOM, high.max() + ROOM) for low, high in ends], (-1, 2))

    def directions(self, model: ReplayModel) -> tuple[LossChange, ...]:
        return _rougher(model, model.groups)


class FrictionScatter(ParameterBlock):
    """The pipes of a group are not alike, and N1 is not to be read from their differences.

    It is allowed for in intervals and in draws, but never written to the model.
    """

    bounds = (-3.0, 3.0)
    spreads = (0.15, 0.3, 0.6)

    def start(self) -> FloatArray:
        return np.zeros(len(self.model.lots))

    def fitted(self, names: frozenset[str]) -> bool:
        """The model has lots only where they must be allowed for."""
        return True

    def applied(self, model: ReplayModel, values: FloatArray) -> ReplayModel:
        return replace(model, log_scatter=values)

    def directions(self, model: ReplayModel) -> tuple[LossChange, ...]:
        return _rougher(model, model.lots)


def _rougher(model: ReplayModel, groups: tuple[PipeGroup, ...]) -> tuple[LossChange, ...]:
    """A pipe that is beyond a physical limit stays there."""
    network, value = model.operated.network, model.friction_by_link
    low, high = friction_limits(network, np.arange(len(value)))
    moves = (low - ROOM <= value) & (value <= high + ROOM)
    slope = np.where(moves, SCALES[network.options.friction].power, 0.0)
    return tuple(LossChange(g.pipes, slope[g.pipes], np.zeros(len(g.pipes))) for g in groups)
