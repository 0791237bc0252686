"""A network's own simple controls and rules. Codes are those of the EPANET toolkit."""

from enum import IntEnum
from typing import NamedTuple


class Status(IntEnum):
    """A link's state. Everything up to CLOSED passes no water."""

    OUT_OF_HEAD = 0  # a pump that cannot lift so high
    BLOCKED = 1  # by a full or empty tank
    CLOSED = 2
    OPEN = 3
    ACTIVE = 4  # a valve that follows its setting
    OUT_OF_FLOW = 6  # an FCV that stands open and still passes less than its setting


class Action(NamedTuple):
    """Open or close a link or, with the status ACTIVE, give it a setting."""

    link: int
    status: Status
    setting: float | None = None  # a rule may say ACTIVE without one, which changes nothing


class Trigger(IntEnum):
    BELOW = 0
    ABOVE = 1
    TIME = 2
    CLOCKTIME = 3


class Control(NamedTuple):
    action: Action
    trigger: Trigger
    value: float  # a level or pressure in m, or a time in s
    node: int = -1
    enabled: bool = True


class Subject(IntEnum):
    NODE = 6
    LINK = 7
    SYSTEM = 8


class Variable(IntEnum):
    DEMAND = 0
    HEAD = 1
    GRADE = 2
    LEVEL = 3
    PRESSURE = 4
    FLOW = 5
    STATUS = 6
    SETTING = 7
    TIME = 9
    CLOCKTIME = 10
    FILLTIME = 11
    DRAINTIME = 12


class Relation(IntEnum):
    EQUAL = 0
    UNEQUAL = 1
    AT_MOST = 2
    AT_LEAST = 3
    BELOW = 4
    ABOVE = 5


class Premise(NamedTuple):
    alternative: bool  # joined by OR, not by AND
    subject: Subject
    element: int
    variable: Variable
    relation: Relation
    status: Status | None  # compared in place of `value`
    value: float
    tolerance: float  # EPANET compares within 0.001 of the file's own unit


class Rule(NamedTuple):
    id: str
    premises: tuple[Premise, ...]
    then: tuple[Action, ...]
    otherwise: tuple[Action, ...]
    priority: float
    enabled: bool
