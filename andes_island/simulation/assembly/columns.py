"""Adds a table of devices to a System a column at a time. Row by row takes several times as long."""

from typing import Any

from andes.core.model import ModelData
from andes.core.param import BaseParam, ExtParam, IdxParam, NumParam

from ...cases.case import Case
from ...domain.types import System

_RULES = {
    "non_zero": lambda values: 0 not in values,
    "non_positive": lambda values: max(values) <= 0,
    "non_negative": lambda values: min(values) >= 0,
    "unique": lambda values: len(set(values)) == len(values),
}


def add_devices(system: System, case: Case, name: str) -> None:
    """The same as ``system.add`` for each row, but for ANDES's warnings of values that it corrects."""
    table, rows = case.tables[name], case.rows(name)
    if (first := next(rows, None)) is None:
        return
    system.add(name, first)  # which puts a model of ours in place
    model, rest = system.models[name], {key: values[1:] for key, values in table.items()}
    group, idx = system.groups[model.group], rest.get("idx", [])
    fresh = {i for i in idx if not _missing(i)} - group.uid.keys()
    if not idx or len(fresh) < len(idx) or model.add.__func__ is not ModelData.add:
        for row in rows:
            system.add(name, row)
        return
    blank = [None] * len(idx)
    rest["name"] = [
        i if _missing(text) else text for i, text in zip(idx, rest.get("name", blank), strict=True)
    ]
    for key, parameter in model.params.items():
        if not isinstance(parameter, ExtParam):
            _extend(parameter, rest.get(key, blank))
    model.uid.update(zip(idx, range(model.n, model.n + len(idx)), strict=True))
    model.n += len(idx)
    for i in idx:
        group.add(idx=i, model=model)


def _missing(value: object) -> bool:
    return value is None or value != value


def _extend(parameter: Any, values: list[Any]) -> None:
    """Whatever ANDES would convert, correct or refuse is left to it."""
    known = type(parameter).add in (BaseParam.add, IdxParam.add, NumParam.add)
    if known and isinstance(parameter.v, list) and not parameter.iconvert:
        default = None if parameter.get_property("mandatory") else parameter.default
        filled = [default if value is None or value != value else value for value in values]
        rules = [rule for key, rule in _RULES.items() if parameter.get_property(key)]
        plain = {int, float} if isinstance(parameter, NumParam) else {int, float, str}
        plain |= set() if rules or parameter.get_property("mandatory") else {type(None)}
        if set(map(type, filled)) <= plain and all(rule(parameter.v + filled) for rule in rules):
            parameter.v += filled
            return
    for value in values:
        parameter.add(value)
