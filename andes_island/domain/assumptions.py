"""What a plan may be tested under: load models, protection curves, and variations of the disturbance."""

import re
from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from .names import canonical
from .validation import Auto, Strict

LOAD_MODELS: dict[str, dict[str, float]] = {
    "impedance": {},
    "current": {"p_current": 1},
    "power": {"p_power": 1},
}


def _pairs(text: str, form: str) -> dict[str, str]:
    pairs = [
        re.split(r"[:=]", part, maxsplit=1)
        for part in re.split(r"[\s,;+]+", re.sub(r"\s*([:=])\s*", r"\1", text.strip()))
    ]
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError(f"write it as {form}")
    return {key.casefold(): value for key, value in pairs}


class LoadModel(Strict):
    """Shares of each load that are constant power and constant current. The rest is constant impedance."""

    p_power: float = Field(default=0.0, ge=0, le=1)
    p_current: float = Field(default=0.0, ge=0, le=1)
    q_power: float = Field(default=0.0, ge=0, le=1)
    q_current: float = Field(default=0.0, ge=0, le=1)
    p_frequency: float = Field(default=0.0, ge=-10, le=10)  # pu of power for a pu of frequency
    q_frequency: float = Field(default=0.0, ge=-10, le=10)
    v_low: float = Field(default=0.7, ge=0.1, le=1)  # pu, below which a load is an impedance

    @model_validator(mode="before")
    @classmethod
    def _spelled(cls, value: Any) -> Any:
        if isinstance(value, str):
            form = f"one of {', '.join(LOAD_MODELS)}, or as p_current:0.6 q_power:0.2"
            value = LOAD_MODELS[canonical(value)] if canonical(value) in LOAD_MODELS else _pairs(value, form)
        if isinstance(value, Mapping):
            value = dict(value)
            for k in "pq":  # the impedance's share may be given too
                if f"{k}_impedance" in value:
                    shares = [
                        value.pop(f"{k}_impedance"),
                        value.get(f"{k}_power", 0),
                        value.get(f"{k}_current", 0),
                    ]
                    if abs(sum(float(str(share)) for share in shares) - 1) > 1e-6:
                        raise ValueError(f"the three shares of {k.upper()} must add up to 1")
        return value

    @model_validator(mode="after")
    def _within_the_whole(self) -> Self:
        if max(self.p_power + self.p_current, self.q_power + self.q_current) > 1 + 1e-9:
            raise ValueError("the shares of constant power and current must add up to at most 1")
        return self

    @property
    def is_impedance(self) -> bool:
        return not self.model_dump(exclude_defaults=True, exclude={"v_low"})

    def __str__(self) -> str:
        given = self.model_dump(exclude_defaults=True)
        name = next((name for name, shares in LOAD_MODELS.items() if shares == given), None)
        return name or " ".join(f"{key}:{value:g}" for key, value in given.items())


class Variation(Strict):
    """Other circumstances in which the same plan acts."""

    late: float = Field(default=0.0, ge=0, le=600)  # s by which it acts later
    longer: float = Field(default=0.0, ge=-600, le=600)  # s by which the fault lasts longer
    load: float = Field(default=0.0, gt=-1, le=10)  # share by which load and generation are higher
    load_model: Annotated[LoadModel | None, Auto] = None

    @model_validator(mode="before")
    @classmethod
    def _spelled(cls, value: Any) -> Any:
        return _pairs(value, "late:0.03 or late:0.03+load_model:current") if isinstance(value, str) else value

    def __str__(self) -> str:
        parts = [
            f"acting {1000 * self.late:g} ms later" * bool(self.late),
            f"with the fault {1000 * abs(self.longer):g} ms {'longer' if self.longer > 0 else 'shorter'}"
            * bool(self.longer),
            f"with {100 * self.load:+g}% load" * bool(self.load),
            f"with the load model '{self.load_model}'" * bool(self.load_model),
        ]
        return " and ".join(filter(None, parts))


PROFILES: dict[str, dict[str, Any]] = {
    "planning": {
        "delay": 0.12,
        "horizon": 60.0,
        "unit_voltage": "generic",
        "unit_frequency": "generic",
        "survive": [
            {"late": late, "load_model": model} for model in ("impedance", "current") for late in (0, 0.03)
        ],
    }
}
