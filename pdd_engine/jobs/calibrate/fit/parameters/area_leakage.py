"""Logarithms of factors on Unit Loss: one for each area, then a further one for each patch.

Leaks that cluster among areas cluster within them too, so both kinds share the spread of their
prior. The factors' mean by length is 1.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from pdd_engine.engines.case import OutflowChange
from pdd_engine.jobs.calibrate.fit.model import ReplayModel
from pdd_engine.jobs.calibrate.fit.parameters.block import ParameterBlock
from pdd_engine.jobs.calibrate.fit.parameters.unit_loss import owners_shares
from pdd_engine.model.arrays import FloatArray, IntArray

WITHIN_AREA = 0.7  # how far a patch strays from its area, over how far areas stray


class AreaLeakage(ParameterBlock):
    bounds = (-5.0, 5.0)
    spreads = (0.35, 0.7, 1.4)

    def start(self) -> FloatArray:
        return np.zeros(len(self.model.areas) + len(self.model.patches))

    def fitted(self, names: frozenset[str]) -> bool:
        """The model has areas only where they are asked for, or must be allowed for."""
        return True

    @cached_property
    def shares(self) -> FloatArray:
        """Of each patch, in the length."""
        return np.array([patch.share for patch in self.model.patches])

    @cached_property
    def by_patch(self) -> FloatArray:
        """Patches by parameters: how far each moves the logarithm of a patch's factor."""
        counts = [len(area.patches) for area in self.model.areas]
        of_areas = np.repeat(np.eye(len(counts)), np.array(counts, np.int64), axis=0)
        return np.c_[of_areas, WITHIN_AREA * np.eye(len(of_areas))]

    def factors(self, values: FloatArray) -> FloatArray:
        """Of each patch."""
        factors = np.exp(self.by_patch @ values)
        return factors / (self.shares @ factors)

    def of_area(self, number: int, values: FloatArray) -> tuple[float, FloatArray]:
        """An area's mean factor, and the gradient of its logarithm by the block's parameters."""
        inside, leakage = self.by_patch[:, number], self.shares * self.factors(values)
        own = inside * leakage
        gradient = (own / own.sum() - leakage) @ self.by_patch
        return float(own.sum() / (inside @ self.shares)), gradient

    def applied(self, model: ReplayModel, values: FloatArray) -> ReplayModel:
        if not len(values):
            return model
        pipes, factors = model.pipes, self.factors(values)
        by_junction = self._by_junction(factors, 1.0)
        km = pipes.km * np.where(pipes.owner == 0, by_junction[pipes.junction], 1.0)
        return replace(model, pipes=replace(pipes, km=km), patch_factors=tuple(factors.tolist()))

    def directions(self, model: ReplayModel) -> tuple[OutflowChange, ...]:
        """What one patch gains, all give up in proportion."""
        if not model.areas:
            return ()
        owned = owners_shares(model)[0]
        gains = self.by_patch - (self.shares * model.patch_factors) @ self.by_patch
        unchanged = np.zeros_like(owned)
        return tuple(
            OutflowChange(owned * self._by_junction(gain, 0.0), unchanged) for gain in gains.T
        )

    def _by_junction(self, of_patches: FloatArray, elsewhere: float) -> FloatArray:
        return np.r_[of_patches, elsewhere][self._patch_of]

    @cached_property
    def _patch_of(self) -> IntArray:
        """Each junction's. Those in none point past the last."""
        patch_of = np.full(self.model.pipes.junction_count, len(self.model.patches))
        for number, patch in enumerate(self.model.patches):
            patch_of[patch.junctions] = number
        return patch_of
