"""The keys of a scenario file."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pdd_engine.model.consumption import Consumption
from pdd_engine.model.errors import InputError, listing
from pdd_engine.model.leakage import Leakage
from pdd_engine.model.schema import (
    Amount,
    Duration,
    Fraction,
    Id,
    Number,
    Pressure,
    Schema,
    one_of,
    quantity,
)
from pdd_engine.model.selection import Selection
from pdd_engine.model.tariff import Tariff
from pdd_engine.model.units import LENGTH_UNITS, SECONDS_PER_HOUR, TIME_UNITS
from pdd_engine.scenario.keys.batch import Sweep, Uncertainty
from pdd_engine.scenario.keys.calibrate import Calibrate, Measurement
from pdd_engine.scenario.keys.compare import Comparison
from pdd_engine.scenario.keys.equipment import Equipment
from pdd_engine.scenario.keys.fire import Fire
from pdd_engine.scenario.keys.scheme import Pump, Scheme, Valve

MILLIMETRES = quantity(LENGTH_UNITS, LENGTH_UNITS["mm"])
Hours = Annotated[float, quantity(TIME_UNITS, SECONDS_PER_HOUR), Field(ge=0)]
MinPressure = Annotated[Pressure, Field(ge=0, le=500)]


class ServiceGroup(Selection):
    """Another limit for a part of the network. Where groups overlap, the later one holds."""

    min_pressure: MinPressure
    """The least pressure at the group's junctions with demand [m]."""


class ServiceRules(Schema):
    """What every scheme must keep."""

    min_pressure: MinPressure
    """The least pressure at every junction with demand, at every step [m]."""
    margin: Annotated[Pressure, Field(ge=0, le=100)] = 0.0
    """Kept above every pressure limit and fire residual, for the error of valves and model [m]."""
    all_days: bool = False
    """Whether the limits must hold on all days of the model, though `duration` is shorter."""
    storage: Annotated[Literal["settled", "end"], one_of("settled", "end")] = "settled"
    """How [tanks](service-rule.md#tanks) are judged: over repeated days, or at the run's "end"."""
    tank_reserve: Fraction | None = None
    """The share of its depth that each tank must keep. Default: about the least that it has now."""
    group: tuple[ServiceGroup, ...] = ()
    """Other limits for parts of the network."""

    @model_validator(mode="after")
    def _reserve_needs_settling(self) -> Self:
        if self.tank_reserve is not None and self.storage != "settled":
            raise InputError('tank_reserve is for storage = "settled"')
        return self

    max_age_rise: Hours | None = None
    """How much older than now the water may be at any junction with demand [h]."""


class Prices(Tariff):
    """What water, equipment and bursts cost, and how money is discounted."""

    valve: Amount = 0.0
    """The cost of one new valve, installed, unless a catalogue has costs."""
    controller: Amount = 0.0
    """The cost of the controller that a valve needs unless its setting is fixed."""
    drive: Amount = 0.0
    """The cost of fitting one pump with a variable-speed drive."""
    energy: Amount | None = None
    """The price of one kWh, in place of the file's tariff. `production` must then leave out the
    model's own pumps. With 0, energy is not priced."""
    carbon_per_kwh: Amount | None = None
    """The kg of CO₂ in one kWh."""
    carbon_per_m3: Amount = 0.0
    """Those in producing one m³, apart from the model's own pumps."""
    closure: Amount = 0.0
    """The cost of closing one pipe."""
    upkeep: Amount = 0.0
    """The yearly cost of keeping one new valve."""
    burst: Amount = 0.0
    """The cost of one burst."""
    bursts_per_year: Amount = 0.0
    """How many bursts the network has now."""
    burst_factor: Amount = 1.4
    """The fall in bursts, as a multiple of the relative cut in maximum pressure."""
    discount_rate: Fraction = 0.05
    """The yearly rate for the net present value."""
    years: Annotated[Number, Field(gt=0, le=200)] = 15
    """The life of a scheme."""


class Assets(Schema):
    """Counts for the IWA indicators TIRL, UARL and ILI."""

    connections: Annotated[Number, Field(gt=0)]
    """Service connections."""
    service_km: Amount = 0.0
    """Their length from the street's edge to the meter [km]."""


class Placement(Schema):
    """Which pipes `pdd place` may choose. Each key that is given narrows the choice."""

    pipes: tuple[Id, ...] = ()
    """Only these."""
    tags: tuple[Id, ...] = ()
    """Only those with one of these tags."""
    exclude: tuple[Id, ...] = ()
    """Never these."""
    min_diameter: Annotated[float, MILLIMETRES] = 0.0
    """The least diameter [mm]."""
    max_diameter: Annotated[float, MILLIMETRES] | None = None
    """The greatest diameter [mm]."""
    close_pipes: bool = False
    """Whether pipes may be closed, in place of buying valves, to form a zone."""


class Scenario(Schema):
    """A network, how it leaks, what it must deliver, and the schemes to try on it."""

    network: Annotated[str, Field(min_length=1)]
    """An .inp file, relative to this one, or a shipped name such as "epyt:L-TOWN"."""
    title: str = ""
    """The heading of the report."""
    duration: Duration | None = None
    """Such as "24 h". Default: the network's own, but a study covers its patterns' cycle."""
    crs: str | None = None
    """The coordinate system of the network's map, such as "EPSG:27700", for GeoJSON."""
    water_age: bool | None = None
    """Whether to find every case's water age, or none's. Default: where a scheme stills a main."""
    leakage: Leakage | None = None
    """Leakage beyond the file's own emitters."""
    consumption: Consumption = Consumption()
    """How consumption follows pressure. Default: it does not."""
    service: ServiceRules | None = None
    """The pressure limits. Needed to optimise."""
    fire: tuple[Fire, ...] = ()
    """The fire flows that schemes must keep."""
    prices: Prices | None = None
    """Needed for any figure in money."""
    equipment: Equipment = Equipment()
    """What schemes are built from."""
    assets: Assets | None = None
    """Needed for the IWA indicators."""
    valve: tuple[Valve, ...] = ()
    """The valves that schemes set."""
    pump: tuple[Pump, ...] = ()
    """The pumps whose speed they set."""
    scheme: tuple[Scheme, ...] = ()
    """The ways of setting them."""
    placement: Placement = Placement()
    """For `pdd place`."""
    compare: Comparison = Comparison()
    """For `pdd compare`."""
    measurement: tuple[Measurement, ...] = ()
    """What `pdd calibrate` fits to, or imposes on the model."""
    calibrate: Calibrate = Calibrate()
    """For `pdd calibrate`."""
    uncertainty: Uncertainty | None = None
    """Gives each saving a band, by Monte Carlo."""
    sweep: tuple[Sweep, ...] = ()
    """Runs the scenario again with other values, in every combination."""

    @property
    def regulators(self) -> tuple[Valve | Pump, ...]:
        return (*self.valve, *self.pump)

    @property
    def margin(self) -> float:
        return self.service.margin if self.service else 0.0

    @model_validator(mode="after")
    def _unique_names(self) -> Self:
        for table, names in (
            ("valve", [valve.label for valve in self.valve]),
            ("pump", [each.label for each in self.regulators]),
            ("scheme", [scheme.label for scheme in self.scheme]),
        ):
            if twins := sorted({name for name in names if names.count(name) > 1}):
                raise InputError(f"more than one [[{table}]] is named {listing(twins)}.")
        return self
