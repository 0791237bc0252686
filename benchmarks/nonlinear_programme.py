"""The best AZP with valves on given pipes, from a full nonlinear programme (Ipopt).

It shares no hydraulics with the product: heads, flows and the valves' head losses are all
variables. Without tanks the steps are independent, and each is solved for every set of shut valves.
"""

import itertools
import math

import casadi
import numpy as np

from pdd_engine.model.network import Friction

FOOT = 0.3048
OPTIONS = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "max_iter": 300}}


def head_loss(network, flow):
    """For flows in L/s, by the formulas of the EPANET manual. Smooth at zero flow."""
    links, q = network.links, flow / 1000
    size = casadi.sqrt(q * q + 1e-14)
    speed = 1 / (math.pi / 4 * links.diameter**2)
    velocity_head = casadi.DM(speed**2 / (2 * 32.2 * FOOT)) * q * size
    if network.options.friction == Friction.HAZEN_WILLIAMS:
        resistance = 10.6668 * links.length / links.roughness**1.852 / links.diameter**4.871
        return casadi.DM(resistance) * q * size**0.852 + casadi.DM(links.minor_loss) * velocity_head
    viscosity = 1.1e-5 * FOOT**2 * network.options.viscosity
    reynolds = casadi.DM(speed * links.diameter / viscosity) * size + 10
    argument = casadi.DM(links.roughness / links.diameter / 3.7) + 5.74 / reynolds**0.9
    factor = 0.25 / casadi.log10(argument) ** 2
    return (factor * casadi.DM(links.length / links.diameter) + links.minor_loss) * velocity_head


def best_azp(baseline, pipes, signs, floor, n1, unit_loss):
    """`signs` say which way each valve faces. `baseline` gives the steps and a first guess."""
    network = baseline.network
    links, nodes, count = network.links, network.nodes, network.junction_count
    km, ground = nodes.km[:count], nodes.elevation[:count]
    head, flow = casadi.SX.sym("head", count), casadi.SX.sym("flow", len(links))
    loss = casadi.SX.sym("loss", len(pipes))
    demand, fixed = casadi.SX.sym("demand", count), casadi.SX.sym("fixed", len(nodes) - count)
    every = casadi.vertcat(head, fixed)
    energy = every[links.start.tolist()] - every[links.end.tolist()] - head_loss(network, flow)
    for index, (pipe, sign) in enumerate(zip(pipes, signs, strict=True)):
        energy[pipe] -= sign * loss[index]
    leak = unit_loss * km / 86.4 * (casadi.fmax(head - ground, 1e-6) / 10.197) ** n1
    balance = casadi.vertcat(-demand - leak, casadi.SX.zeros(len(nodes) - count))
    for link in range(len(links)):
        balance[links.start[link]] -= flow[link]
        balance[links.end[link]] += flow[link]
    programme = {
        "x": casadi.vertcat(head, flow, loss),
        "p": casadi.vertcat(demand, fixed),
        "f": casadi.dot(casadi.DM(km / km.sum()), head - ground),
        "g": casadi.vertcat(energy, balance[:count]),
    }
    solver = casadi.nlpsol("programme", "ipopt", programme, OPTIONS)

    def solve(step, shut):
        low = np.r_[ground + floor, np.full(len(links), -np.inf), np.where(shut, -np.inf, 0)]
        high = np.full(len(low), np.inf)
        for pipe, sign, is_shut in zip(pipes, signs, shut, strict=True):
            low[count + pipe] = 0 if sign > 0 or is_shut else -np.inf
            high[count + pipe] = 0 if sign < 0 or is_shut else np.inf
        heads, flows = baseline.tables.head[step], baseline.tables.flow[step] * 1000
        given = np.r_[network.demand_at(baseline.times[step])[0] * 1000, heads[count:]]
        guess = np.r_[heads[:count], flows, np.zeros(len(pipes))]
        found = solver(x0=guess, p=given, lbx=low, ubx=high, lbg=0, ubg=0)
        return float(found["f"]) if solver.stats()["success"] else np.inf

    choices = list(itertools.product((False, True), repeat=len(pipes)))
    steps = np.flatnonzero(baseline.weights)
    return baseline.weights[steps] @ [min(solve(k, shut) for shut in choices) for k in steps]
