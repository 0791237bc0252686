"""Monte Carlo over what is not known: each draw has its own baseline, and runs each scheme."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import ndtri

from pdd_engine.baseline.solve import Baseline, solve_baseline
from pdd_engine.engines.gradients.forward import HEADS
from pdd_engine.engines.solve import solve
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.consumption import Consumption
from pdd_engine.model.leakage import Leakage
from pdd_engine.model.network import Network
from pdd_engine.model.result import Keep
from pdd_engine.model.valves import ValveLaw
from pdd_engine.scenario.model_errors import ModelErrors
from pdd_engine.valves.installation import Site, install
from pdd_engine.valves.service import Service
from pdd_engine.valves.stored_energy import StoredEnergy, energy_saving

SPAN_95 = 2 * float(ndtri(0.975))  # the width of a 95 % interval, in standard deviations
AMOUNTS = ("unit_loss", "share", "volume")
# Adding a quantity, or changing their order, changes the draws that a seed gives.
_RANGES = {
    "n1": (0.05, 3.0),
    **dict.fromkeys(AMOUNTS, (0.0, np.inf)),
    "share": (0.0, 0.95),
    "n2": (0.0, 3.0),
    "demand": (0.01, np.inf),
}
_BASELINE_TABLES = Keep(frozenset({"head", "consumption"}), every_step=True)

Draw = dict[str, float]
Grouped = TypeVar("Grouped", Leakage, Consumption)


def draw_values(
    intervals: Mapping[str, tuple[float, float]],
    correlation: float,
    count: int,
    seed: Sequence[int],
    errors: ModelErrors | None = None,
) -> list[Draw]:
    """Normal, or for an amount of leakage log-normal, with the given 95 % intervals."""
    random = np.random.default_rng(seed)
    normal = dict(zip(_RANGES, even_scores(count, len(_RANGES), random).T, strict=True))
    columns = {}
    for name, interval in intervals.items():
        score, (low, high) = normal[name], interval
        if name in AMOUNTS:
            score = correlation * normal["n1"] + np.sqrt(1 - correlation**2) * score
            values = np.sqrt(low * high) * (high / low) ** (score / SPAN_95)
        else:
            values = (low + high) / 2 + score * (high - low) / SPAN_95
        columns[name] = np.clip(values, *_RANGES[name])
    if errors:
        own = even_scores(count, errors.own_scores, random)
        columns |= errors.drawn(np.c_[normal["n1"], normal["unit_loss"], own])
    return [{name: float(column[i]) for name, column in columns.items()} for i in range(count)]


def even_scores(count: int, quantities: int, random: np.random.Generator) -> FloatArray:
    """Standard normal, as draws by quantities, from a scrambled Sobol sequence.

    Independent draws would leave the ends of a band to the few that happen to fall there.
    """
    from scipy.stats import qmc

    sequence = qmc.Sobol(max(quantities, 1), seed=random)
    shares = sequence.random_base2((count - 1).bit_length())[:count, :quantities]
    return ndtri(shares.clip(1e-9, 1 - 1e-9))


class FixedScheme(NamedTuple):
    """Its settings stay as they are, whatever is drawn. Every site says which way it faces."""

    sites: tuple[Site, ...]
    closed: tuple[int, ...]
    laws: tuple[ValveLaw, ...]


class Sample(NamedTuple):
    """One scheme in one draw. Savings are m³/day."""

    leakage_saving: float
    consumption_saving: float
    min_pressure: float
    slack: FloatArray  # of each junction, at its worst
    energy_saving: float  # in money, per day


class DrawnCase(NamedTuple):
    """One draw's baseline leakage [m³/day], and each scheme's sample."""

    leakage: float
    samples: list[Sample]


@dataclass(frozen=True, eq=False)
class Ensemble:
    network: Network
    duration: int
    leakage: Leakage | None
    consumption: Consumption
    min_pressure: FloatArray
    schemes: tuple[FixedScheme, ...]
    engine: str
    stored_energy: StoredEnergy
    errors: ModelErrors | None = None

    def baseline(self, draw: Draw) -> Baseline:
        network, leakage, consumption = self.network, self.leakage, self.consumption
        if "demand" in draw:
            factor = network.options.demand_multiplier * draw["demand"]
            network = replace(network, options=network.options._replace(demand_multiplier=factor))
        if leakage is not None:
            leakage = _moved(leakage, {key: draw[key] for key in ("n1", *AMOUNTS) if key in draw})
        if self.errors:
            network = self.errors.network_in(draw, network)
            leakage = self.errors.leakage_in(draw, leakage) if leakage else None
        if "n2" in draw:
            consumption = _moved(consumption, {"n2": draw["n2"]})
        return solve_baseline(
            network, self.duration, leakage, consumption, self.engine, _BASELINE_TABLES
        )


def _moved(whole: Grouped, values: Mapping[str, float]) -> Grouped:
    """With new values for the network. Groups' exponents move by as much, amounts in proportion."""
    groups = []
    for group in whole.group:
        update = {}
        for key, value in values.items():
            if (own := getattr(group, key)) is not None:
                was = getattr(whole, key)
                moved = own * value / was if key in AMOUNTS else own + value - was
                update[key] = float(np.clip(moved, *_RANGES[key]))
        groups.append(group.model_copy(update=update))
    return whole.model_copy(update={**values, "group": tuple(groups)})


def run_draw(ensemble: Ensemble, draw: Draw) -> DrawnCase:
    baseline = ensemble.baseline(draw)
    service, before = Service.of(baseline.result, ensemble.min_pressure), baseline.result.daily
    samples = []
    for sites, closed, laws in ensemble.schemes:
        result = solve(
            install(baseline, sites, closed).case.with_laws(laws), ensemble.engine, HEADS
        )
        slack, after = service.pressure_slack(result).min(axis=0), result.daily
        slack[service.newly_cut_off(result)] = -np.inf
        less_leakage = before.leakage_m3_day - after.leakage_m3_day
        less_use = before.consumption_m3_day - after.consumption_m3_day
        _, money = energy_saving(baseline.result, result, ensemble.stored_energy)
        samples.append(Sample(less_leakage, less_use, after.min_pressure_m, slack, money))
    return DrawnCase(before.leakage_m3_day, samples)
