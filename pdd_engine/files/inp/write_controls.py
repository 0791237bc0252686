"""Simple controls and rules as lines of an .inp file.

Disabled ones are written as comments, because only EPANET 2.3 knows the word DISABLED.
"""

from collections.abc import Iterator

from pdd_engine.files.inp.spelling import row, trigger_time_text
from pdd_engine.files.inp.units import RULE_TOLERANCE, FileUnits
from pdd_engine.model.controls import Action, Premise, Relation, Subject, Variable
from pdd_engine.model.network import NONE, LinkKind, Network, NodeKind, unused_id
from pdd_engine.model.units import SECONDS_PER_HOUR

_RELATIONS = ("=", "<>", "<=", ">=", "<", ">")
# Which way EPANET's tolerance moves the threshold of each relation.
_LEEWAY = {Relation.BELOW: 1, Relation.AT_LEAST: 1, Relation.ABOVE: -1, Relation.AT_MOST: -1}


def control_lines(network: Network, units: FileUnits) -> Iterator[str]:
    nodes = network.nodes
    for action, trigger, value, node, enabled in network.controls:
        if node == NONE:
            when: tuple[str | float, ...] = ("AT", trigger.name, trigger_time_text(int(value)))
        else:
            unit = units.pressure if nodes.kind[node] == NodeKind.JUNCTION else units.length
            when = ("IF", "NODE", nodes.id[node], trigger.name, value / unit)
        line = row("LINK", network.links.id[action.link], _target(action, network, units), *when)
        yield line if enabled else f";{line} DISABLED"


def rule_lines(network: Network, units: FileUnits) -> Iterator[str]:
    names: set[str] = set()
    for rule in network.rules:
        name = unused_id(rule.id, names) if rule.id in names else rule.id  # WNTR refuses twins
        names.add(name)
        lines = [row("RULE", name)]
        for index, premise in enumerate(rule.premises):
            keyword = "IF" if index == 0 else "OR" if premise.alternative else "AND"
            lines.append(row(keyword, *_premise(premise, network, units)))
        for first, actions in (("THEN", rule.then), ("ELSE", rule.otherwise)):
            for index, action in enumerate(actions):
                what = "STATUS" if action.setting is None else "SETTING"
                link, target = _link(action.link, network), _target(action, network, units)
                lines.append(row("AND" if index else first, *link, what, "IS", target))
        if rule.priority:
            lines.append(row("PRIORITY", rule.priority))
        yield from lines if rule.enabled else (f";{line}" for line in [*lines, "DISABLED"])
        yield ""


def _target(action: Action, network: Network, units: FileUnits) -> str | float:
    if action.setting is None:
        return action.status.name
    return action.setting / units.setting(network.links.kind[action.link])


def _link(link: int, network: Network) -> tuple[str, str]:
    kind = network.links.kind[link]
    noun = "PIPE" if kind <= LinkKind.PIPE else "PUMP" if kind == LinkKind.PUMP else "VALVE"
    return noun, network.links.id[link]


def _premise(premise: Premise, network: Network, units: FileUnits) -> tuple[str | float, ...]:
    index, variable, kind = premise.element, premise.variable, LinkKind.PIPE
    subject: tuple[str, ...] = ("SYSTEM",)
    if premise.subject == Subject.NODE:
        subject = (NodeKind(network.nodes.kind[index]).name, network.nodes.id[index])
    elif premise.subject == Subject.LINK:
        subject, kind = _link(index, network), network.links.kind[index]
    value: str | float
    if premise.status is not None:
        value = premise.status.name
    elif variable in (Variable.TIME, Variable.CLOCKTIME):
        value = trigger_time_text(int(premise.value))
    elif variable in (Variable.FILLTIME, Variable.DRAINTIME):
        value = premise.value / SECONDS_PER_HOUR
    else:
        # In another unit EPANET's tolerance has another size; the threshold makes up for that.
        unit = units.variable(variable, kind)
        shift = _LEEWAY.get(premise.relation, 0) * (premise.tolerance - RULE_TOLERANCE * unit)
        value = (premise.value + shift) / unit
    return (*subject, variable.name, _RELATIONS[premise.relation], value)
