"""How far a calibrated model may still be out, as `pdd calibrate` writes it for Monte Carlo."""

import json
from collections.abc import Mapping
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from pdd_engine.files.text import decode, read_bytes
from pdd_engine.files.toml import beside, validate
from pdd_engine.model.arrays import FloatArray
from pdd_engine.model.errors import InputError, located
from pdd_engine.model.leakage import Leakage, LeakageGroup
from pdd_engine.model.network import Network
from pdd_engine.model.pipework import loss_coefficient, roughened, with_loss_coefficient
from pdd_engine.model.schema import Id, Number, Schema
from pdd_engine.scenario.setup import Source

LARGEST_MB = 50
LARGEST_LOG = 20.0
SHARED_SCORES = 2  # those of N1 and of Unit Loss

Logarithm = Annotated[Number, Field(ge=-LARGEST_LOG, le=LARGEST_LOG)]


class UncertainPart(Schema):
    """The logarithm of its factor is `centre` plus `loadings` times standard normal scores.

    `ids` are pipes, a link or junctions. Only an area of leakage has a `share` of the length.
    """

    quantity: Literal["friction", "loss_coefficient", "leakage"]
    name: Id
    centre: Logarithm
    loadings: Annotated[tuple[Logarithm, ...], Field(min_length=SHARED_SCORES)]
    share: Annotated[Number, Field(gt=0, le=1)] = 1.0
    ids: Annotated[tuple[Id, ...], Field(min_length=1)]

    @property
    def key(self) -> str:
        """Its column in a table of draws."""
        return f"{self.quantity} of {self.name}: factor"


class ModelErrors(Schema):
    format: Literal[1] = 1
    parts: Annotated[tuple[UncertainPart, ...], Field(min_length=1)]

    @model_validator(mode="after")
    def _same_scores(self) -> Self:
        if len({len(part.loadings) for part in self.parts}) > 1:
            raise InputError("every part needs as many loadings as the others")
        return self

    def text(self) -> str:
        return self.model_dump_json() + "\n"

    @property
    def own_scores(self) -> int:
        """How many a draw needs besides those of N1 and of Unit Loss."""
        return len(self.parts[0].loadings) - SHARED_SCORES

    def drawn(self, scores: FloatArray) -> dict[str, FloatArray]:
        """Each part's factor in each row of scores. Those of areas keep the network's Unit Loss."""
        loadings = np.array([part.loadings for part in self.parts])
        logarithms = np.array([part.centre for part in self.parts]) + scores @ loadings.T
        factors = np.exp(logarithms.clip(-LARGEST_LOG, LARGEST_LOG))
        areas = np.array([part.quantity == "leakage" for part in self.parts])
        shares = np.array([part.share for part in self.parts])
        factors[:, areas] /= (factors[:, areas] @ shares[areas])[:, None]
        return {part.key: column for part, column in zip(self.parts, factors.T, strict=True)}

    def network_in(self, draw: Mapping[str, float], network: Network) -> Network:
        for part in self.parts:
            if part.quantity == "friction":
                network = roughened(network, network.find_pipes(part.ids), np.log(draw[part.key]))
            elif part.quantity == "loss_coefficient":
                for link in network.find_links(part.ids).tolist():
                    coefficient = loss_coefficient(network, link) * draw[part.key]
                    network = with_loss_coefficient(network, link, coefficient)
        return network

    def leakage_in(self, draw: Mapping[str, float], leakage: Leakage) -> Leakage:
        """An area moves the group of its name, or becomes one that yields to all others."""
        groups, added = list(leakage.group), []
        names = [group.name for group in groups]
        for part in (part for part in self.parts if part.quantity == "leakage"):
            if part.name in names:
                place = names.index(part.name)
                if own := groups[place].unit_loss:
                    moved = own * draw[part.key] / float(np.exp(part.centre))
                    groups[place] = groups[place].model_copy(update={"unit_loss": moved})
            elif leakage.unit_loss is not None:
                unit_loss = leakage.unit_loss * draw[part.key]
                added.append(LeakageGroup(name=part.name, nodes=part.ids, unit_loss=unit_loss))
        return leakage.model_copy(update={"group": (*added, *groups)})


def read_model_errors(source: Source) -> ModelErrors | None:
    """Those that a scenario names, checked against its network."""
    spread, network = source.scenario.uncertainty, source.network
    if not (spread and spread.model_errors):
        return None
    path = beside(source.path, spread.model_errors)
    with located(f"{source.path}, [uncertainty], model_errors"):
        try:
            content = json.loads(decode(read_bytes(path, LARGEST_MB), path)[0])
        except (json.JSONDecodeError, RecursionError):
            content = None
        if not isinstance(content, dict):
            raise InputError(f"{path} is not a file that `pdd calibrate` wrote.")
        errors = validate(content, ModelErrors, path)
        finders = {"friction": network.find_pipes, "leakage": network.find_junctions}
        for part in errors.parts:
            finders.get(part.quantity, network.find_links)(part.ids)
    return errors
