"""What a calibration leaves unknown of the model, in the form in which Monte Carlo draws it."""

import numpy as np

from pdd_engine.jobs.calibrate.fit.calibrate import Calibration
from pdd_engine.model.arrays import FloatArray
from pdd_engine.scenario.model_errors import LARGEST_LOG, ModelErrors, UncertainPart

DECIMALS = 5


def common_loss(calibration: Calibration) -> FloatArray:
    """The gradient of the factor by which all Unit Losses move together in a draw."""
    losses = calibration.free & calibration.parameters.mask(calibration.parameters.log_loss)
    common = np.where(losses, np.maximum(calibration.prediction.leakage_gradient, 0), 0.0)
    return common / max(common.sum(), 1e-300)


def model_errors(calibration: Calibration, with_leakage: bool) -> ModelErrors | None:
    """`with_leakage` where N1 and Unit Loss are drawn from their fitted intervals too."""
    parameters, model = calibration.parameters, calibration.model
    nodes, links = model.operated.network.nodes, model.operated.network.links
    best, parts, gradients = calibration.assessor.fit.x, list[dict](), list[FloatArray]()
    written = calibration.x * calibration.adopts_roughness
    frictions = np.flatnonzero(parameters.mask(parameters.friction, parameters.scatter)).tolist()
    for index, group in zip(frictions, (*model.groups, *model.lots), strict=True):
        centre = best[index] - written[index]
        parts.append(_part("friction", group.name, links.id[group.pipes], centre))
        gradients.append(parameters.unit(index))
    for index, link in zip(parameters.throttles.indices, model.throttled, strict=False):
        if calibration.free[index]:
            parts.append(_part("loss_coefficient", links.id[link], links.id[[link]], 0.0))
            gradients.append(parameters.unit(index))
    areas = parameters.areas
    factors = areas.factors((calibration.x if calibration.adopts_areas else best)[areas.indices])
    for patch, factor, moves in zip(model.patches, factors, areas.by_patch, strict=True):
        part = _part("leakage", patch.name, nodes.id[patch.junctions], np.log(factor))
        parts.append(part | {"share": patch.share})
        gradients.append(np.zeros(parameters.size))
        gradients[-1][areas.indices] = moves
    if not parts:
        return None
    shared = np.array([parameters.unit(parameters.n1.index), common_loss(calibration)])
    every = np.vstack([shared * with_leakage, *gradients])
    covariance = every @ calibration.assessor.linear.covariance @ every.T
    covariance += np.diag(1e-9 * np.diag(covariance) + 1e-12)
    loadings = np.linalg.cholesky(covariance)[len(shared) :]
    rows = loadings.clip(-LARGEST_LOG, LARGEST_LOG).round(DECIMALS).tolist()
    pairs = zip(parts, rows, strict=True)
    return ModelErrors(parts=tuple(UncertainPart(**part, loadings=row) for part, row in pairs))


def _part(quantity: str, name: str, ids: np.ndarray, centre: float) -> dict:
    centre = round(float(centre), DECIMALS)
    return {"quantity": quantity, "name": name, "ids": ids.tolist(), "centre": centre}
