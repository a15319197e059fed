"""The part of every report that records what was studied."""

from collections.abc import Iterator

from ..domain.settings import Criteria, Settings
from ..domain.types import Row

_ALWAYS_SHOWN = ("delay", "horizon", "step", "solver", "method", "protection", "profile")


def record(data: Row) -> Row:
    """Results of the first releases lack the files and the records."""
    inputs, settings, limits = data["inputs"], data["settings"], data["limits"]
    defaults, fields = Settings().model_dump(mode="json"), Settings.model_fields
    changed = [key for key in fields if settings.get(key, defaults[key]) != defaults[key]]
    shown = [key for key in fields if key in (*_ALWAYS_SHOWN, *changed)]

    def rows(keys: list[str], values: Row) -> list[tuple[str, str, str | None]]:
        return [
            (key, _value(values.get(key)), (fields[key].description or "").split("; auto")[0]) for key in keys
        ]

    criteria = [key for key in Criteria.model_fields if key in (*limits, *changed, "v_band")]
    return {
        "files": inputs.get("files", []),
        "grid": list(_grid(data)),
        "settings": rows([key for key in shown if key not in criteria], settings),
        "criteria": rows(criteria, settings | limits),
        "records": inputs.get("records", []),
    }


def _value(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    if isinstance(value, dict):
        return "; ".join(
            f"{key}: {_value(item)}" for key, item in value.items() if item not in (None, [], {})
        )
    if isinstance(value, list):
        return ", ".join(map(_value, value))
    return "none" if value is None else str(value)


def _grid(data: Row) -> Iterator[str]:
    network, inputs = data["network"], data["inputs"]
    buses, branches = len(network["buses"]), len(network["branches"])
    yield f"{data['case']} has {buses} buses and {branches} branches in service."
    if inputs:
        yield "Its load is {load_mw:.0f} MW, at {hertz:g} Hz and on a base of {base_mva:g} MVA.".format(
            **inputs
        )
        shares = inputs["static_loads"]
        for key, name in (("p", "active"), ("q", "reactive")):
            current, impedance = shares[f"{key}_current"], shares[f"{key}_impedance"]
            parts = {"impedance": impedance, "current": current, "power": 1 - current - impedance}
            mix = ", ".join(f"{share:.0%} constant {kind}" for kind, share in parts.items() if share > 1e-6)
            yield f"The {name} power of a load with no dynamic model is {mix}."
    if data["assumed_machines"]:
        yield f"Machine data is assumed: {data['assumed_machines']}"
