"""A group of junctions or pipes, as users name it."""

from typing import Self

import numpy as np
from pydantic import model_validator

from pdd_engine.model.arrays import BoolArray
from pdd_engine.model.errors import InputError, suggestion
from pdd_engine.model.network import Network
from pdd_engine.model.schema import Id, Schema
from pdd_engine.model.zones import pressure_zones


class Selection(Schema):
    """Exactly one of the keys says what is meant."""

    nodes: tuple[Id, ...] = ()
    """Junction ids."""
    pipes: tuple[Id, ...] = ()
    """Pipe ids."""
    tag: Id | None = None
    """The junctions and pipes with this entry in [TAGS], such as a district or a material."""
    zone: Id | None = None
    """The pressure zone that holds this node, or that this valve or pump feeds."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(map(bool, (self.nodes, self.pipes, self.tag, self.zone))) != 1:
            raise InputError("give exactly one of nodes, pipes, tag and zone")
        return self

    @property
    def label(self) -> str:
        return self.tag or self.zone or ", ".join((self.nodes or self.pipes)[:3])

    def members(self, network: Network) -> tuple[BoolArray, BoolArray]:
        """Which junctions are named, and which links."""
        nodes, links = network.nodes, network.links
        on_node, on_link = np.zeros(len(nodes), bool), np.zeros(len(links), bool)
        on_node[network.find_junctions(self.nodes)] = True
        on_link[network.find_pipes(self.pipes)] = True
        if self.tag:
            on_node, on_link = nodes.tag == self.tag, links.tag == self.tag
            if not (on_node.any() or on_link.any()):
                hint = suggestion(self.tag, {*nodes.tag, *links.tag} - {""})
                raise InputError(f'the network has no tag "{self.tag}".{hint}')
        if self.zone:
            link = network.link_index.get(self.zone)
            feeds = link is not None and self.zone not in network.node_index
            node = links.end[link] if feeds else network.find_nodes([self.zone])[0]
            zones = pressure_zones(network)
            on_node = zones == zones[node]
        return on_node[: network.junction_count], on_link

    def junctions(self, network: Network) -> BoolArray:
        """The junctions that are named, or that end a pipe that is."""
        on_node, on_link = self.members(network)
        ends = np.r_[network.links.start[on_link], network.links.end[on_link]]
        return on_node | np.isin(np.arange(len(on_node)), ends)
