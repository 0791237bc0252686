"""What a search makes small, scaled so that one unit is worth about a metre of pressure."""

from dataclasses import dataclass

import numpy as np

from pdd_engine.engines.sensitivity import TOTALS, Sensitivity
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.result import Result

# The last step lasts no time, but its settings should be as low as any other's.
LAST_STEP_WEIGHT = 1e-5


@dataclass(frozen=True)
class Objective:
    """Factors on the time means of leakage [m³/s], consumption [m³/s] and AZP [m]."""

    leakage: float = 0.0
    consumption: float = 0.0
    azp: float = 0.0

    @classmethod
    def named(cls, name: str, baseline: Result, production: float, sale: float) -> "Objective":
        """With no leakage or no price to give it a slope, every objective is the AZP."""
        leakage = baseline.weights @ baseline.steps["leakage"]
        if name == "azp" or leakage <= 0 or (name == "benefit" and production <= 0):
            return cls(azp=1.0)
        per_flow = max(baseline.summary["azp_m"], 1.0) / leakage
        lost_margin = (sale - production) / production if name == "benefit" else 0.0
        return cls(per_flow, -lost_margin * per_flow)

    def by_step(self, result: Result) -> FloatArray:
        return np.sum([getattr(self, total) * result.steps[total] for total in TOTALS], axis=0)

    def value(self, result: Result) -> float:
        return float(result.weights @ self.by_step(result))

    def gradient(self, sensitivity: Sensitivity) -> FloatArray:
        weights = np.maximum(sensitivity.result.weights, 0.0)
        weights[-1] = max(weights[-1], LAST_STEP_WEIGHT)
        factors = {total: getattr(self, total) for total in TOTALS if getattr(self, total)}
        parts = [k * sensitivity.mean_gradient(total, weights) for total, k in factors.items()]
        return np.sum(parts, axis=0)
