"""All blocks of parameters, laid end to end in one vector `x`. A mask says which are free."""

from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from pdd_engine.jobs.calibrate.fit.model import ReplayModel
from pdd_engine.jobs.calibrate.fit.parameters.area_leakage import AreaLeakage
from pdd_engine.jobs.calibrate.fit.parameters.block import HeldSum, ParameterBlock
from pdd_engine.jobs.calibrate.fit.parameters.consumption_exponent import ConsumptionExponent
from pdd_engine.jobs.calibrate.fit.parameters.demand_factor import DemandFactor
from pdd_engine.jobs.calibrate.fit.parameters.instruments import (
    LoggerClocks,
    LoggerDrifts,
    LoggerOffsets,
    MeterBiases,
)
from pdd_engine.jobs.calibrate.fit.parameters.leakage_exponent import LeakageExponent
from pdd_engine.jobs.calibrate.fit.parameters.pattern_factors import PatternFactors
from pdd_engine.jobs.calibrate.fit.parameters.roughness import FrictionScatter, LogFriction
from pdd_engine.jobs.calibrate.fit.parameters.tank_levels import TankLevels
from pdd_engine.jobs.calibrate.fit.parameters.throttles import Throttles
from pdd_engine.jobs.calibrate.fit.parameters.unit_loss import LogUnitLoss
from pdd_engine.model.arrays import BoolArray, FloatArray
from pdd_engine.model.errors import InputError

SomeBlock = TypeVar("SomeBlock", bound=ParameterBlock)


class Prior(NamedTuple):
    mean: FloatArray
    deviation: FloatArray


class ParameterVector:
    """Everything that could be fitted to one model."""

    def __init__(self, model: ReplayModel) -> None:
        self.model, self.size = model, 0
        self.blocks: list[ParameterBlock] = []
        self.n1 = self._append(LeakageExponent)
        self.n2 = self._append(ConsumptionExponent)
        self.demand = self._append(DemandFactor)
        self.log_loss = self._append(LogUnitLoss)
        self.pattern = self._append(PatternFactors)
        self.friction = self._append(LogFriction)
        self.scatter = self._append(FrictionScatter)
        self.areas = self._append(AreaLeakage)
        self.throttles = self._append(Throttles)
        self.engine_size = self.size  # the engine has no direction for the rest
        self.tanks = self._append(TankLevels)
        self.offsets = self._append(LoggerOffsets)
        self.drifts = self._append(LoggerDrifts)
        self.biases = self._append(MeterBiases)
        self.clocks = self._append(LoggerClocks)

    def _append(self, kind: type[SomeBlock]) -> SomeBlock:
        block = kind(self.size, self.model)
        self.blocks.append(block)
        self.size += len(block.indices)
        return block

    def start(self) -> FloatArray:
        """The scenario's values."""
        return np.concatenate([block.start() for block in self.blocks])

    def fitted(self, names: frozenset[str]) -> BoolArray:
        """What the words of `fit` leave free, for this network and record."""
        if self.model.pattern.mean_demand <= 0:
            raise InputError("the network has no demand, so there is nothing to tell leakage from.")
        free = np.zeros(self.size, bool)
        for block in self.blocks:
            free[block.indices] = block.fitted(names)
        return free

    def model_at(self, x: FloatArray) -> ReplayModel:
        """The model with these values."""
        model = self.model
        for block in self.blocks:
            model = block.applied(model, x[block.indices])
        return model

    def prior(self, start: FloatArray) -> Prior:
        deviation = np.zeros(self.size)
        for block in self.blocks:
            deviation[block.indices] = block.prior_deviation()
        return Prior(start, deviation)

    @cached_property
    def bounds(self) -> FloatArray:
        """Two rows: the least values, and the greatest."""
        return np.vstack([block.limits() for block in self.blocks]).T

    @cached_property
    def held_sums(self) -> list[tuple[ParameterBlock, HeldSum]]:
        return [(block, held) for block in self.blocks for held in block.held_sums()]

    @property
    def judged(self) -> list[ParameterBlock]:
        """The blocks whose values get an interval and a verdict."""
        return [block for block in self.blocks if block.widths is not None]

    @property
    def faults(self) -> BoolArray:
        """The errors of the model and of the instruments, which are allowed for unasked."""
        return np.arange(self.size) >= self.friction.first

    @property
    def model_errors(self) -> BoolArray:
        """Those of its errors that are spread over the network, and could imitate a shut link."""
        return self.mask(self.friction, self.scatter, self.areas)

    def mask(self, *blocks: ParameterBlock) -> BoolArray:
        chosen = np.zeros(self.size, bool)
        for block in blocks:
            chosen[block.indices] = True
        return chosen

    def unit(self, index: int) -> FloatArray:
        """The gradient of one parameter."""
        gradient = np.zeros(self.size)
        gradient[index] = 1.0
        return gradient

    def with_factors(self, x: FloatArray, factors: FloatArray) -> FloatArray:
        """With the size and the shape of consumption that give these factors on each slot."""
        x, size = x.copy(), self.model.pattern.weights @ factors
        x[self.demand.index], x[self.pattern.indices] = size, factors / size
        return x
