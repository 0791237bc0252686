"""What throttling each link would do to the readings, to first order, for all links at once."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pdd_engine.engines.case import LossChange
from pdd_engine.engines.gradients.forward import Output, Sensitivity
from pdd_engine.jobs.calibrate.fit.left_out import reading_times
from pdd_engine.jobs.calibrate.fit.objective import FitObjective
from pdd_engine.jobs.calibrate.fit.readout import HEADS_AND_FLOWS, derivatives_by_step, watching
from pdd_engine.jobs.calibrate.fit.simulator import Prediction
from pdd_engine.model.arrays import BoolArray, FloatArray, IntArray
from pdd_engine.model.network import Network
from pdd_engine.model.pipework import can_be_throttled
from pdd_engine.model.progress import announce
from pdd_engine.model.result import Result
from pdd_engine.model.units import SECONDS_PER_DAY
from pdd_engine.model.valves import loss_per_velocity_head

LINKS_PER_RUN = 64
MOST_SCREENED = 3000  # the links with the largest flows
STEPS_SCREENED = 48  # or a whole day, if that has more
LEAST_FLOW = 1e-5  # m³/s


class Screening(NamedTuple):
    """
    Attributes
    ----------
    prediction
        The run about which links were screened.
    covered
        The readings of the days that were screened.
    effect
        Those readings by links, for one more velocity head of loss.
    stopping
        The velocity heads that would stop each link's flow, if it went on falling as it begins to.
    friction
        Each link's own loss, in velocity heads.
    """

    prediction: Prediction
    links: IntArray
    covered: BoolArray
    effect: FloatArray
    stopping: FloatArray
    friction: FloatArray

    def on_residuals(self, objective: FitObjective) -> FloatArray:
        """`effect`, as residuals by links."""
        rows = np.flatnonzero(self.covered)
        columns = np.zeros((objective.size, len(self.links)))
        columns[rows] = self.effect / objective.deviation[rows, None]
        return columns


def screen(prediction: Prediction) -> Screening:
    model, record, network = prediction.model, prediction.model.record, prediction.case.network
    length = max(SECONDS_PER_DAY, STEPS_SCREENED * network.times.hydraulic_step)
    case = replace(prediction.case, duration=min(record.span[0] + length, record.span[1]))
    covered = reading_times(record) <= case.duration
    watch, peak = watching(record.loggers), np.abs(prediction.result.tables.flow).max(axis=0)
    open_to_doubt = can_be_throttled(network) & (peak > LEAST_FLOW)
    open_to_doubt &= ~_on_unlogged_branches(network, watch.nodes)
    open_to_doubt[list(model.throttled)] = False
    links = np.flatnonzero(open_to_doubt)
    links = np.sort(links[np.argsort(-peak[links])[:MOST_SCREENED]])
    effect, stopping = np.zeros((int(covered.sum()), len(links))), np.zeros(len(links))
    for first in range(0, len(links), LINKS_PER_RUN):
        announce("Screening links", f"{first} of {len(links)}")
        part = slice(first, first + LINKS_PER_RUN)
        losses = tuple(LossChange(np.array([k]), np.zeros(1), np.ones(1)) for k in links[part])
        own = watch._replace(links=np.union1d(watch.links, links[part]), losses=losses)
        run = Sensitivity(case, own, HEADS_AND_FLOWS)
        by_step = derivatives_by_step(run, record.loggers)
        pairs = zip(model.samplings(run.result.times), by_step, strict=False)
        effect[:, part] = np.vstack([sampling @ steps for sampling, steps in pairs])[covered]
        stopping[part] = _stopping(run, links[part])
    return Screening(
        prediction, links, covered, effect, stopping, _own_loss(prediction.result, links)
    )


def _own_loss(result: Result, links: IntArray) -> FloatArray:
    """At each link's largest flow."""
    network, head, flows = result.network, result.tables.head, result.tables.flow
    steps = np.abs(flows[:, links]).argmax(axis=0)
    drop = head[steps, network.links.start[links]] - head[steps, network.links.end[links]]
    per_head = loss_per_velocity_head(network.links.diameter[links], network.options.cubic_foot)
    return np.abs(drop) / (per_head * flows[steps, links] ** 2)


def _stopping(run: Sensitivity, links: IntArray) -> FloatArray:
    """At each link's largest flow. The directions of head loss are the run's last."""
    flows, own = run.result.tables.flow[:, links], np.arange(len(links))
    steps = np.abs(flows).argmax(axis=0)
    slope = run.local(Output.FLOW, steps, links)[own, own - len(links)]
    return np.abs(flows[steps, own]) / np.maximum(np.abs(slope), 1e-30)


def _on_unlogged_branches(network: Network, logged: IntArray) -> BoolArray:
    """The links of dead-end branches with no logger, whose loss no logger would feel."""
    links, count = network.links, len(network.nodes)
    is_kept = np.arange(count) >= network.junction_count
    is_kept[logged] = True
    pruned = np.zeros(len(links), bool)
    while True:
        degree = np.bincount(np.r_[links.start[~pruned], links.end[~pruned]], minlength=count)
        is_leaf = (degree == 1) & ~is_kept
        twigs = ~pruned & (is_leaf[links.start] | is_leaf[links.end])
        if not twigs.any():
            return pruned
        pruned |= twigs
