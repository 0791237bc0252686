"""What a search makes small, scaled so that one unit is worth about a metre of pressure."""

from dataclasses import dataclass

import numpy as np

from pdd_engine.engines.gradients.forward import TOTALS, Output, Sensitivity
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.result import Result
from pdd_engine.model.units import SECONDS_PER_DAY
from pdd_engine.valves.optimise.pumping import cost_gradient, daily_cost
from pdd_engine.valves.stored_energy import StoredEnergy

LAST_STEP_WEIGHT = 0.02


@dataclass(frozen=True)
class Objective:
    """Factors on the time means of leakage [m³/s], consumption [m³/s] and AZP [m]."""

    leakage: float = 0.0
    consumption: float = 0.0
    azp: float = 0.0
    pumping: float = 0.0  # on its cost per day, for which `stored` is needed
    stored: StoredEnergy | None = None

    @classmethod
    def named(cls, name: str, baseline: Result, production: float, sale: float) -> "Objective":
        """With no leakage or no price to give it a slope, every objective is the AZP."""
        leakage = baseline.weights @ baseline.steps["leakage"]
        if name == "azp" or leakage <= 0 or (name == "benefit" and production <= 0):
            return cls(azp=1.0)
        per_flow = max(baseline.summary["azp_m"], 1.0) / leakage
        lost_margin = (sale - production) / production if name == "benefit" else 0.0
        if name != "benefit" or not baseline.network.energy.is_priced:
            return cls(per_flow, -lost_margin * per_flow)
        per_cost = per_flow / (production * SECONDS_PER_DAY)
        return cls(per_flow, -lost_margin * per_flow, 0.0, per_cost, StoredEnergy.of(baseline))

    @property
    def _factors(self) -> dict[str, float]:
        return {"leakage": self.leakage, "consumption": self.consumption, "azp": self.azp}

    def by_step(self, result: Result) -> FloatArray:
        """The objective at each step of a run, but for pumping."""
        terms = [factor * result.steps[total] for total, factor in self._factors.items()]
        return np.sum(terms, axis=0)

    def value(self, result: Result) -> float:
        """The objective of a whole run: its mean over time."""
        pumping = self.pumping * daily_cost(result, self.stored) if self.stored else 0.0
        return float(result.weights @ self.by_step(result)) + pumping

    def gradient(self, sensitivity: Sensitivity) -> FloatArray:
        """The derivative of `value` by each value of the laws."""
        used = {total: factor for total, factor in self._factors.items() if factor}
        terms = [factor * sensitivity.mean_gradient(total) for total, factor in used.items()]
        gradient = np.sum(terms, axis=0)
        if self.stored:
            gradient += self.pumping * cost_gradient(sensitivity, self.stored)
        has_timetable = any(len(law.starts) > 1 for law in sensitivity.case.laws)
        if has_timetable and len(sensitivity.response) > 1:
            gradient += self._last_step_gradient(sensitivity)
        return gradient

    def _last_step_gradient(self, sensitivity: Sensitivity) -> FloatArray:
        """The last step lasts no time, but a value of its own should be as low as any other."""
        factors = np.array([self._factors[total] for total in TOTALS])
        local = sensitivity.response[-1, :, sensitivity.outputs[Output.TOTAL]] @ factors
        at_the_end = sensitivity.direct_moves(slice(-1, None)).T @ local
        acts_earlier = abs(sensitivity.direct_moves(slice(-1))).sum(axis=0) > 0
        return np.where(acts_earlier, 0.0, at_the_end * LAST_STEP_WEIGHT)
