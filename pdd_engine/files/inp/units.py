"""The units of an .inp file, with EPANET's own rounded factors where they decide a result."""

from dataclasses import dataclass

from pdd_engine.model.controls import Variable
from pdd_engine.model.network import Friction, LinkKind, Options
from pdd_engine.model.units import FLOW_UNITS, FOOT

# In the toolkit's order: how many of each EPANET takes a cubic foot per second to be.
PER_CFS = {
    "CFS": 1.0,
    "GPM": 448.831,
    "MGD": 0.64632,
    "IMGD": 0.5382,
    "AFD": 1.9837,
    "LPS": 28.317,
    "LPM": 1699.0,
    "MLD": 2.4466,
    "CMH": 101.94,
    "CMD": 2446.6,
    "CMS": 0.028317,
}
US_FLOW_UNITS = ("CFS", "GPM", "MGD", "IMGD", "AFD")
PRESSURE_NAMES = ("PSI", "KPA", "METERS", "BAR", "FEET")
PSI_PER_FOOT = 0.4333
PER_PSI = {"PSI": 1.0, "KPA": 6.895, "BAR": 0.068948}
HORSEPOWER = 745.7  # W
RULE_TOLERANCE = 1e-3


@dataclass(frozen=True)
class FileUnits:
    """Each property is the size, in SI, of the file's unit for that quantity."""

    flow_name: str
    pressure_name: str
    specific_gravity: float

    @classmethod
    def for_writing(cls, options: Options) -> "FileUnits":
        """The only pairs of flow and pressure units that EPANET 2.2 and 2.3 read alike."""
        if options.flow_units in US_FLOW_UNITS:
            return cls(options.flow_units, "PSI", options.specific_gravity)
        return cls(options.flow_units, "METERS", 1.0)

    @property
    def is_us(self) -> bool:
        return self.flow_name in US_FLOW_UNITS

    @property
    def flow(self) -> float:
        return FLOW_UNITS[self.flow_name.lower()]

    @property
    def cubic_foot(self) -> float:
        return self.flow * PER_CFS[self.flow_name]

    @property
    def length(self) -> float:
        return FOOT if self.is_us else 1.0

    @property
    def per_foot(self) -> float:
        return 1.0 if self.is_us else FOOT

    @property
    def diameter(self) -> float:
        return FOOT / 12 if self.is_us else 1e-3

    @property
    def power(self) -> float:
        return HORSEPOWER if self.is_us else 1000.0

    @property
    def pressure(self) -> float:
        if self.pressure_name in PER_PSI:
            return self._psi / PER_PSI[self.pressure_name]
        return FOOT if self.pressure_name == "FEET" else 1.0

    @property
    def _psi(self) -> float:
        return FOOT / (PSI_PER_FOOT * self.specific_gravity)

    @property
    def leak_area(self) -> float:
        """mm² per 100 units of pipe length; its growth is per metre of head in any file."""
        return 1e-6 / (100 * self.length)

    def emitter(self, exponent: float) -> float:
        """Emitters take psi or metres by the flow units, whatever the pressure units are."""
        return self.flow / (self._psi if self.is_us else 1.0) ** exponent

    def roughness(self, friction: Friction) -> float:
        return self.length / 1000 if friction == Friction.DARCY_WEISBACH else 1.0

    def setting(self, kind: int) -> float:
        if kind in (LinkKind.PRV, LinkKind.PSV, LinkKind.PBV):
            return self.pressure
        return self.flow if kind == LinkKind.FCV else 1.0

    def curve(self, kind: int | None) -> tuple[float, float]:
        """Of x and y, for a kind of link or, with None, for a tank."""
        if kind is None:
            return self.length, self.length**3
        return (1.0, 1.0) if kind == LinkKind.PCV else (self.flow, self.length)

    def variable(self, variable: Variable, kind: int) -> float:
        """Of a rule's premise, as the toolkit holds it. `kind` is that of its link, if any."""
        if variable in (Variable.DEMAND, Variable.FLOW):
            return self.flow
        if variable in (Variable.HEAD, Variable.GRADE, Variable.LEVEL):
            return self.length
        if variable == Variable.PRESSURE:
            return self.pressure
        return self.setting(kind) if variable == Variable.SETTING else 1.0
