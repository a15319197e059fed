"""Every setting, once. The ANDES config, the command line and study files all validate through here."""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..errors import InputError
from .assumptions import PROFILES, LoadModel, Variation
from .curves import Curve
from .long_term import LongTermSetting
from .methods import known_method
from .names import canonical
from .protection import ProtectionSetting
from .validation import (
    Auto,
    BusGroups,
    MachineGroups,
    NameList,
    Priorities,
    Regions,
    Strict,
    Word,
    as_list,
    in_order,
    validate,
)

MAX_HORIZON = 600.0
MAX_TIME = 600.0


class RelayStage(Strict):
    hz: float = Field(gt=0)
    delay: float = Field(ge=0)
    fraction: float = Field(gt=0, le=1)

    @model_validator(mode="before")
    @classmethod
    def _from_text(cls, value: Any) -> Any:
        return in_order(value, ("hz", "delay", "fraction"))


EVENT_SETTINGS = ("fault", "trip", "event")


def _setting(default: Any, description: str, **limits: Any) -> Any:
    return Field(default, description=description, **limits)


class Criteria(Strict):
    angle_limit: float = _setting(180.0, "largest move of an angle difference in an island, degrees", gt=0)
    f_min: Annotated[float | None, Auto] = _setting(None, "lowest frequency; auto: 58 or 47.5 Hz", gt=0)
    f_max: Annotated[float | None, Auto] = _setting(None, "highest frequency; auto: 61.8 or 51.5 Hz", gt=0)
    f_end_min: Annotated[float | None, Auto] = _setting(None, "lowest at the end; auto: 59.3 or 49 Hz", gt=0)
    f_end_max: Annotated[float | None, Auto] = _setting(None, "highest at the end; auto: 60.7 or 51 Hz", gt=0)
    v_min: float = _setting(0.9, "lowest voltage at a served load at the end, pu", ge=0)
    v_max: float = _setting(1.1, "highest voltage at a served load at the end, pu", gt=0)
    v_band: float = _setting(0.1, "a voltage this near its pre-disturbance value passes too, pu", ge=0)
    rocof_max: Annotated[float | None, Auto] = _setting(None, "limit on RoCoF over 500 ms, Hz/s", gt=0)
    loading_max: Annotated[float | None, Auto] = _setting(None, "limit on final loading, 1 = rate_a", gt=0)
    damping_min: Annotated[float | None, Auto] = _setting(None, "least damping ratio", ge=0, lt=1)
    unit_voltage: Curve = _setting((), "units' voltage ride-through, each PU:SECONDS, generic or prc-024")
    unit_frequency: Curve = _setting(
        (), "units' frequency ride-through, each HZ:SECONDS, generic or prc-024-REGION"
    )
    voltage_recovery: Curve = _setting((), "longest dips at loads after a fault, each PU:SECONDS, or generic")
    distance_relays: NameList = _setting((), "lines whose distance relays must not trip, or all")
    distance_zones: Curve = _setting((), "those relays' zones, each REACH:SECONDS; by default generic")

    def frequency_limits(self, hertz: float) -> tuple[float, float, float, float]:
        """``f_min, f_max, f_end_min, f_end_max`` for a grid of this nominal frequency."""
        usual = (
            (47.5, 51.5, 49.0, 51.0) if hertz == 50 else [f * (hertz / 60) for f in (58, 61.8, 59.3, 60.7)]
        )
        given = (self.f_min, self.f_max, self.f_end_min, self.f_end_max)
        low, high, end_low, end_high = (mine or f for mine, f in zip(given, usual, strict=True))
        if not (low < hertz < high and end_low < hertz < end_high):
            raise InputError(
                f"The frequency limits ({low:g} to {high:g} Hz, {end_low:g} to {end_high:g} Hz at the end) "
                f"exclude this grid's nominal {hertz:g} Hz. Correct f_min, f_max, f_end_min or f_end_max."
            )
        return low, high, end_low, end_high

    @model_validator(mode="after")
    def _voltages_in_order(self) -> Self:
        if self.v_min >= self.v_max:
            raise ValueError("v_min must be below v_max")
        return self


class ConstraintSettings(Strict):
    keep_closed: NameList = _setting((), "lines that may not be opened")
    keep_transformers: bool = _setting(False, "open no transformer")
    must_open: NameList = _setting((), "lines that must be opened")
    together: Regions = _setting((), "groups of buses or regions that share an island, as 1+2+3, 7+8")
    apart: BusGroups = _setting(
        (), "groups of buses or regions that each lie in a different island, as 1+2, 7+8"
    )
    keep_alive: NameList = _setting((), "regions that each get a small island, such as area 2 or COLUMBIA*")
    keep_rest: bool = _setting(True, "with keep_alive: whether the rest of the grid must hold too")
    black_start: NameList = _setting((), "black-start units; each island gets one")
    min_inertia: float = _setting(0.0, "least stored energy in each island, MW s", ge=0)
    critical_loads: NameList = _setting((), "loads that are never shed")
    move_set_points: bool = _setting(True, "let plans and schemes move the units' set points")
    load_priority: Priorities = _setting({}, "LOAD:PRIORITY; lower is shed first, and the default is 0")


class Settings(ConstraintSettings, Criteria):
    islands: Annotated[int | None, Auto] = _setting(None, "number of islands, or auto", ge=2)
    method: Annotated[str, BeforeValidator(known_method)] = _setting(
        "auto", "how the cut is chosen; auto searches for one that holds"
    )
    model: Annotated[Literal["state-matrix", "classical", "terminal"], Word] = _setting(
        "state-matrix", "the linear model that shows which machines swing together"
    )
    groups: MachineGroups = _setting(
        (),
        "machines that share an island, as 1+2, 3+4; or swing, or a recording's file; none: the slow modes",
    )
    references: NameList = _setting((), "reference machines, one for each island")
    reference_method: Annotated[Literal["greedy", "pivoting"], Word] = _setting(
        "greedy", "how references are chosen; greedy is Algorithm 2"
    )
    xi: float = _setting(
        1e-7, "submodular method: weight of the imbalance against coherency, per MW^2", ge=0, le=1e6
    )
    line_cost: float = _setting(0.0, "submodular method: what each line opened adds to J", ge=0, le=1e6)
    flow_cost: float = _setting(0.0, "submodular method: what each MW interrupted adds to J", ge=0, le=1e6)
    epsilon: float = _setting(1e-6, "least relative gain for which a swap is made", gt=0, lt=1)
    restarts: int = _setting(300, "restarts of the swap search; 0 is plain Algorithm 1", ge=0, le=100_000)
    seed: int = _setting(0, "seed of the restarts", ge=0)
    weight_coherency: float = _setting(1.0, "exact objective: weight of non-coherency", ge=0, le=1e6)
    weight_imbalance: float = _setting(1e-3, "exact objective: weight per MW of imbalance", ge=0, le=1e6)
    weight_flow: float = _setting(1e-3, "exact objective: weight per MW of flow disrupted", ge=0, le=1e6)
    time_limit: float = _setting(30.0, "time limit of the exact solver, s", gt=0)
    bound: bool = _setting(False, "also bound the cut on the exact objective")

    assume_machines: bool = _setting(False, "give typical machine data to generators that have none")
    cut_plant_gains: bool = _setting(False, "cut the Kp of each REPCA1 whose own Q loop is unstable")
    load_model: Annotated[LoadModel | None, Auto] = _setting(
        None, "impedance, current, power, or shares as p_current:0.6 q_power:0.2; auto: the case's own"
    )
    fault: NameList = _setting((), "bus faults, each BUS@ON:OFF or BUS@ON:OFF:XF, in s and pu")
    trip: NameList = _setting((), "line trips, each LINE@T or LINE@T:RECLOSE, in s")
    event: NameList = _setting(
        (), "any events of a study file, each as 'fault=4-14 along=0.3 at=0.1 clear=0.18/0.4'"
    )
    case_events: Annotated[bool | None, Auto] = _setting(
        None, "keep the case's timed events; auto: unless other events are given"
    )
    delay: float = _setting(0.05, "time from the last event to the first action, s", ge=0, le=MAX_TIME)
    action_time: Annotated[float | None, Auto] = _setting(
        None,
        "time of the first action, s, which events may follow; auto: delay after the last",
        ge=1e-3,
        le=MAX_TIME,
    )
    operator_delay: float = _setting(
        60.0, "time from a plan's first action to its second step, s; 0 allows none", ge=0, le=MAX_TIME
    )
    horizon: float = _setting(
        10.0, "time simulated after the last action or event, s", ge=0.01, le=MAX_HORIZON
    )
    step: float = _setting(1 / 30, "time step, s", ge=1e-3, le=0.1)
    solver: Annotated[Literal["robust", "stock"], Word] = _setting("robust", "Newton step of the simulation")

    correct: Annotated[bool | None, Auto] = _setting(
        None, "add shedding, tripping and set-point changes; auto: only with method auto"
    )
    budget: int = _setting(120, "most plans that the search simulates", ge=1, le=10_000)
    search_time: Annotated[float | None, Auto] = _setting(
        None, "time after which the search gives its best plan so far, s", gt=0
    )
    max_load_loss: float = _setting(0.25, "largest share of the load that a plan may shed", ge=0, le=1)
    relays: Annotated[tuple[RelayStage, ...], BeforeValidator(as_list)] = _setting(
        (), "under-frequency load-shedding stages, each HZ:DELAY:FRACTION"
    )
    protection: ProtectionSetting = _setting(None, "relays that trip: generic, or a TOML file; auto: none")
    long_term: LongTermSetting = _setting(
        None,
        "slow devices: any of taps, field_limits, shunts and agc, or generic, or a TOML file; auto: none",
    )
    try_long_term: bool = _setting(True, "with long_term off, try a stable answer with generic slow devices")
    latest: bool = _setting(False, "also find the latest time at which the plan still holds")
    margins: Annotated[bool | None, Auto] = _setting(
        None, "measure the plan's margins; auto: except in studies"
    )
    margin_time: float = _setting(20.0, "time after which no further margin is sought, s", gt=0)
    survive: Annotated[tuple[Variation, ...], BeforeValidator(as_list)] = _setting(
        (), "variations in which a plan must hold too, as late:0.03, load:0.05+load_model:current"
    )
    profile: Annotated[Literal["planning"] | None, Auto, Word] = _setting(
        None, "a named set of defaults; planning asks for realistic timing, loads and protection"
    )

    @model_validator(mode="before")
    @classmethod
    def _with_profile(cls, values: Any) -> Any:
        name = values.get("profile") if isinstance(values, Mapping) else None
        return {**PROFILES.get(canonical(name), {}), **values} if name else values

    @classmethod
    def from_config(cls, values: Mapping[str, Any]) -> "Settings":
        return validate(
            cls, {key: value for key, value in explicit(values).items() if key != "linsolve"}
        )  # every routine has it

    def passing_limits(self, hertz: float) -> tuple[float, float]:
        """Of the frequency on the way. With protection on, relays take the place of those not stated."""
        if self.protection:
            return self.f_min or -math.inf, self.f_max or math.inf
        return self.frequency_limits(hertz)[:2]

    @property
    def states_events(self) -> bool:
        return any(getattr(self, key) for key in EVENT_SETTINGS)

    @property
    def corrects(self) -> bool:
        return self.method == "auto" if self.correct is None else self.correct

    def changed(self) -> dict[str, Any]:
        """The settings that differ from their defaults, and all that the profile has a say in."""
        by_profile = self.model_dump(mode="json", include=set(PROFILES.get(self.profile or "", ())))
        return self.model_dump(mode="json", exclude_defaults=True) | by_profile


class _UnsetNumber(float):
    pass


class _UnsetText(str):
    pass


def config_default(name: str) -> Any:
    """A default as an rc file can hold it, marked so that `explicit` can tell it from a user's value."""
    value = _as_config(Settings.model_fields[name].default)
    if not any(name in profile for profile in PROFILES.values()):
        return value
    return _UnsetText(value) if isinstance(value, str) else _UnsetNumber(value)


def explicit(config: Mapping[str, Any]) -> dict[str, Any]:
    """An ANDES config without those untouched defaults that a profile may replace."""
    return {key: value for key, value in config.items() if not isinstance(value, _UnsetNumber | _UnsetText)}


def _as_config(default: Any) -> Any:
    if default is None:
        return "auto"
    return "" if default in ((), {}) else int(default) if isinstance(default, bool) else default
