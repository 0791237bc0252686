"""The level of each tank when the replay begins [m]. The file's is that of no particular day."""

from dataclasses import replace

import numpy as np

from pdd_engine.jobs.calibrate.fit.model import ReplayModel
from pdd_engine.jobs.calibrate.fit.parameters.block import ParameterBlock
from pdd_engine.model.arrays import BoolArray, FloatArray

LEAST_RANGE = 0.01  # m


class TankLevels(ParameterBlock):
    """Their derivatives come from `readout.by_first_levels`."""

    def start(self) -> FloatArray:
        return np.array([tank.initial_level for tank in self.model.operated.network.tanks])

    def fitted(self, names: frozenset[str]) -> BoolArray:
        feels_tanks = self.model.record.has_gauges
        return feels_tanks & (np.ptp(self.limits(), axis=1) > LEAST_RANGE)

    def applied(self, model: ReplayModel, values: FloatArray) -> ReplayModel:
        network = model.operated.network
        if not len(values):
            return model
        pairs = zip(network.tanks, values.tolist(), strict=True)
        tanks = tuple(tank._replace(initial_level=level) for tank, level in pairs)
        return replace(
            model, operated=replace(model.operated, network=replace(network, tanks=tanks))
        )

    def limits(self) -> FloatArray:
        tanks = self.model.operated.network.tanks
        return np.reshape([(tank.min_level, tank.max_level) for tank in tanks], (-1, 2))

    def prior_deviation(self) -> FloatArray:
        """That of a level which is equally likely anywhere."""
        return np.maximum(np.ptp(self.limits(), axis=1), LEAST_RANGE) / np.sqrt(12)
