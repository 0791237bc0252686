"""The keys of a scenario that `pdd calibrate` reads."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from pdd_engine.files.tables import TableFormat
from pdd_engine.methods.inflow_zone import SATURDAY_AND_SUNDAY
from pdd_engine.model.errors import InputError, listing
from pdd_engine.model.leakage import Exponent
from pdd_engine.model.schema import Duration, Id, NightHours, Number, Schema, Weekend, one_of
from pdd_engine.model.units import SECONDS_PER_DAY

LOGGED = ("inflow", "flow", "pressure", "level", "head", "setting")
TOTALS = ("real_loss", "consumption", "night_use")
FITTED = ("n1", "unit_loss", "pattern", "n2", "demand", "roughness", "valves", "areas")
MOST_SCANNED = 300
SHORTEST_SLOT = 900

Measured = Literal[
    "inflow",
    "flow",
    "pressure",
    "level",
    "head",
    "setting",
    "real_loss",
    "consumption",
    "night_use",
]
Parameter = Annotated[
    Literal["n1", "unit_loss", "pattern", "n2", "demand", "roughness", "valves", "areas"],
    one_of(*FITTED),
]


def _as_text(value: object) -> object:
    return repr(value) if type(value) in (int, float) else value


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


NumberText = Annotated[str, BeforeValidator(_as_text)]


class Measurement(TableFormat):
    """A column of a logger's table, or one figure."""

    quantity: Annotated[Measured, one_of(*LOGGED, *TOTALS)]
    """Logged: inflow, flow, pressure, level, head or setting. Else real_loss, consumption or
    night_use."""
    file: str | None = None
    """The table, relative to this file. For real_loss, an audit file of `pdd balance`."""
    column: Id | None = None
    """The column's heading. Default: the only one."""
    at: Id | None = None
    """The node or link. An inflow is that of the whole network, and has none."""
    unit: str | None = None
    """The unit of the readings or of `value`. Default: the one in the heading."""
    value: NumberText | None = None
    """A real_loss or consumption [m³/day], or a night_use [L/s]."""
    accuracy: NumberText | None = None
    """The 95 % limit of one reading, such as "2%" or "0.2 m". Default: as the residuals show."""
    reading: (
        Annotated[
            Literal["instant", "mean-before", "mean-after"],
            one_of("instant", "mean-before", "mean-after"),
        ]
        | None
    ) = None
    """Whether a reading is of an instant, or the mean of the step before or after its time."""
    drive: bool = False
    """Impose this tank level on the model, in place of fitting it."""
    hours: NightHours = (2, 4)
    """When night_use applies, such as "02:00-04:00"."""
    name: Id | None = None
    """What results call it. Default: its heading."""

    @model_validator(mode="after")
    def _keys_suit_the_quantity(self) -> Self:
        if self.quantity in TOTALS:
            allowed = {
                "value",
                "unit",
                {"real_loss": "file", "night_use": "hours"}.get(self.quantity),
            }
        else:
            allowed = {"file", "column", "at", "unit", "reading", *TableFormat.model_fields}
            allowed |= {"drive"} if self.quantity == "level" else set()
            allowed -= {"at"} if self.quantity == "inflow" else set()
        if extra := self.model_fields_set - allowed - {"quantity", "name", "accuracy"}:
            hint = ' For a meter on one link, use "flow".' if extra == {"at"} else ""
            raise InputError(
                f'quantity = "{self.quantity}" takes no {listing(sorted(extra))}.{hint}'
            )
        if self.quantity in TOTALS and (self.value is None) == (self.file is None):
            either = " or an audit's file" if self.quantity == "real_loss" else ""
            raise InputError(f'quantity = "{self.quantity}" needs a value{either}.')
        if self.quantity in LOGGED and self.file is None:
            raise InputError('the key "file" is missing.')
        if self.quantity in LOGGED[1:] and self.at is None:
            raise InputError(f'quantity = "{self.quantity}" needs at = "ID".')
        return self


class Calibrate(Schema):
    """What to fit, and to which days."""

    fit: Annotated[tuple[Parameter, ...], BeforeValidator(_as_list), Field(min_length=1)] = (
        "n1",
        "unit_loss",
    )
    """Any of n1, unit_loss, n2, pattern (the shape of consumption), demand (its total), roughness,
    valves (shut or throttled links) and areas (where it leaks)."""
    roughness_groups: str | None = None
    """"tags", "bands" of diameter and roughness, or a CSV file or workbook of pipe and group.
    Default: tags if pipes have any, else bands."""
    validation: bool = True
    """Also fit without some days and without some loggers, and predict those."""
    method: Annotated[Literal["least-squares", "pirot"], one_of("least-squares", "pirot")] = (
        "least-squares"
    )
    """"pirot" alternates between Unit Loss and the pattern, for each N1 of `scan`."""
    scan: tuple[Exponent, Exponent, Annotated[Number, Field(gt=0)]] = (0.8, 1.15, 0.01)
    """The first N1 of Pirot's scan, the last, and the step."""
    pattern_step: Duration | None = None
    """The step of a fitted pattern. Default: the model's, within 15 minutes and an hour."""
    weekend: Weekend = SATURDAY_AND_SUNDAY
    """The days that get a pattern of their own, or "none"."""
    start: datetime.date | None = None
    """The date of the model's first day. Default: that of the first reading."""
    first: datetime.date | None = None
    """The first day of the record to use."""
    last: datetime.date | None = None
    """The last day."""

    @model_validator(mode="after")
    def _sound_steps(self) -> Self:
        low, high, step = self.scan
        if not 0 <= (high - low) / step < MOST_SCANNED:
            raise InputError(f"scan must rise, in fewer than {MOST_SCANNED} steps")
        if "scan" in self.model_fields_set and self.method != "pirot":
            raise InputError('scan belongs to method = "pirot"')
        if self.method == "pirot" and "n2" in self.fit:
            raise InputError('method = "pirot" cannot fit n2')
        if "areas" in self.fit and "unit_loss" not in self.fit:
            raise InputError('to fit "areas", fit "unit_loss" too')
        slot = self.pattern_step
        if slot is not None and (slot < SHORTEST_SLOT or SECONDS_PER_DAY % slot or slot % 300):
            raise InputError("pattern_step must divide the day, and be 15, 20, 30 minutes or more")
        return self
