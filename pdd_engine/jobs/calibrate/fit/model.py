"""The model that a calibration adjusts: the replayed network, its leakage and its consumption."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pdd_engine.baseline.solve import consumption_terms
from pdd_engine.engines.case import Case
from pdd_engine.jobs.calibrate.fit.areas import Area
from pdd_engine.jobs.calibrate.fit.pattern import DailyPattern, demand_scale
from pdd_engine.jobs.calibrate.fit.pipe_groups import PipeGroup
from pdd_engine.jobs.calibrate.loggers.record import Measured, Record
from pdd_engine.jobs.calibrate.loggers.replay import as_modelled, as_operated
from pdd_engine.model.arrays import FloatArray, IntArray
from pdd_engine.model.consumption import Consumption
from pdd_engine.model.leakage import Leakage, LeakageMap
from pdd_engine.model.network import Network
from pdd_engine.model.outflows import Outflows, Reference
from pdd_engine.model.pipework import loss_coefficient, roughened, with_loss_coefficient
from pdd_engine.model.remembered import remembered
from pdd_engine.model.result import Result
from pdd_engine.model.units import SECONDS_PER_HOUR


class UsualOperation(NamedTuple):
    """A run of the file's own operation, and the pressures at which customers draw its demand."""

    result: Result
    pressures: Reference


@dataclass(frozen=True, eq=False)
class ReplayModel:
    """Each block of parameters replaces its own fields, and leaves the rest.

    Attributes
    ----------
    modelled, operated
        The network as its file operates it, and as the drivers of the record did.
    basis
        Pattern periods by slots, from `DailyPattern.basis`.
    n1
        Of the pipes that have none of their own.
    unit_loss
        Of each of `Leakage.owners` [m³/km/day].
    demand_factor, slot_factors
        On all demand, and on that of each slot of the pattern.
    offsets, drifts, biases, clocks
        Of each logger: see `parameters/instruments.py`.
    log_friction
        The logarithm of a factor on the friction loss of each of `groups`.
    log_scatter
        That of a further factor on each of `lots`, by which pipes differ from their groups.
    patch_factors
        On the Unit Loss of each of `patches`. The lengths of `pipes` already hold them.
    added_loss
        The velocity heads that each of the `throttled` links has more than in the file.
    timed
        The links that `operated` opens when the loggers show them open, and not by their controls.
    """

    record: Record
    modelled: Case
    operated: Case
    pattern: DailyPattern
    basis: sparse.csr_array
    pipes: LeakageMap
    consumption: Consumption
    n1: float
    n2: float
    unit_loss: FloatArray
    demand_factor: float
    slot_factors: FloatArray
    offsets: FloatArray
    drifts: FloatArray
    biases: FloatArray
    clocks: FloatArray
    log_friction: FloatArray
    log_scatter: FloatArray
    groups: tuple[PipeGroup, ...] = ()
    lots: tuple[PipeGroup, ...] = ()
    areas: tuple[Area, ...] = ()
    patch_factors: tuple[float, ...] = ()
    throttled: tuple[int, ...] = ()
    added_loss: tuple[float, ...] = ()
    timed: tuple[int, ...] = ()

    @classmethod
    def of(
        cls,
        network: Network,
        record: Record,
        leakage: Leakage,
        unit_loss: FloatArray,
        consumption: Consumption,
        slot_length: int,
    ) -> "ReplayModel":
        """With the scenario's values, from which a fit starts."""
        modelled = as_modelled(network, record)
        operated = as_operated(modelled, record)
        pattern = DailyPattern.of(network, record, slot_length, leakage.included_in_demands)
        faultless = np.zeros(len(record.loggers))
        return cls(
            record=record,
            modelled=modelled,
            operated=operated,
            pattern=pattern,
            basis=pattern.basis(modelled.network),
            pipes=LeakageMap.of(network, leakage).with_own_n1_apart(),
            consumption=consumption,
            n1=leakage.n1,
            n2=consumption.n2,
            unit_loss=unit_loss,
            demand_factor=1.0,
            slot_factors=np.ones(pattern.slots.count),
            offsets=faultless,
            drifts=faultless,
            biases=faultless,
            clocks=faultless,
            log_friction=np.zeros(0),
            log_scatter=np.zeros(0),
        )

    @property
    def factors(self) -> FloatArray:
        """On the file's demand, in each slot."""
        return self.demand_factor * self.slot_factors

    @property
    def patches(self) -> list[Area]:
        """Those of each area in turn."""
        return [patch for area in self.areas for patch in area.patches]

    def basis_at(self, times: IntArray) -> sparse.csr_array:
        """Solved steps by slots."""
        return self.basis[times // self.modelled.network.times.pattern_step]

    def samplings(self, times: IntArray) -> list[sparse.csr_array]:
        """For each logger, its readings by the solved steps."""
        return _samplings(self.record, self.clocks, times)

    @cached_property
    def friction_by_link(self) -> FloatArray:
        """The logarithm of the factor on each link's friction, before physical limits."""
        by_link = np.zeros(len(self.operated.network.links))
        for groups, values in ((self.groups, self.log_friction), (self.lots, self.log_scatter)):
            for group, value in zip(groups, values, strict=False):  # no values, before a fit
                by_link[group.pipes] += value
        return by_link

    def with_roughness(self, network: Network) -> Network:
        pipes = np.flatnonzero(self.friction_by_link)
        return roughened(network, pipes, self.friction_by_link[pipes]) if len(pipes) else network

    def with_throttles(self, network: Network) -> Network:
        for link, added in zip(self.throttled, self.added_loss, strict=True):
            network = with_loss_coefficient(network, link, loss_coefficient(network, link) + added)
        return network

    def case(self, operation: Case, usual: UsualOperation | None) -> Case:
        """`modelled` or `operated`, with this model's pipes and outflows."""
        network = self.with_throttles(self.with_roughness(operation.network))
        return replace(operation, network=network, outflows=self.outflows(usual))

    def outflows(self, usual: UsualOperation | None) -> Outflows:
        """Consumption follows pressure only once `usual` is known."""
        terms = self.pipes.terms(self.unit_loss)
        scale = demand_scale(self.basis, self.factors)
        if usual is None:
            return Outflows(terms, demand_scale=scale)
        consumption = self.consumption.model_copy(update={"n2": self.n2})
        terms += consumption_terms(consumption, usual.result)
        return Outflows(terms, usual.pressures, scale)


@remembered
def _samplings(record: Record, clocks: FloatArray, times: IntArray) -> list[sparse.csr_array]:
    """Loggers that are read at the same moments share one matrix."""
    shared, samplings = dict[tuple, sparse.csr_array](), []
    for logger, hours in zip(record.loggers, clocks, strict=True):
        key = logger.quantity == Measured.LEVEL, logger.start.tobytes(), logger.end.tobytes(), hours
        if key not in shared:
            shifted = logger.earlier_by(round(hours * SECONDS_PER_HOUR), record.span[1])
            shared[key] = shifted.sampling(times)
        samplings.append(shared[key])
    return samplings
