"""From a user's System back to a `Case`."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
from andes.core.param import ExtParam

from ...cases.case import Case
from ...domain.types import Model, Row, System


def capture(system: System) -> Case:
    """The System's data at t = 0, with the changes that its user has made since loading it."""
    models = {name: model for name, model in system.models.items() if model.n}
    tables = {
        name: {
            key: _as_given(model, parameter)
            for key, parameter in model.params.items()
            if parameter.export and not isinstance(parameter, ExtParam)
        }
        for name, model in models.items()
    }
    for name in {"PV", "Slack"} & set(tables):  # ANDES does not export the units' ids
        tables[name]["subidx"] = [_plain(value) for value in models[name].subidx.v]
    if "TimeSeries" in tables:
        folder = getattr(system.files, "case_path", "")
        tables["TimeSeries"]["path"] = [os.path.join(folder, path) for path in tables["TimeSeries"]["path"]]
    return Case(Path(system.files.case or system.name or "case").stem, tables, config_of(system, models))


def config_of(system: System, models: Iterable[str]) -> dict[str, Row]:
    """Of the System, its power flow and those of `models` that it knows."""
    owners = {
        "System": system,
        "PFlow": system.PFlow,
        **{name: system.models[name] for name in models if name in system.models},
    }
    config = {
        name: {key: _plain(value) for key, value in owner.config.as_dict(refresh=True).items()}
        for name, owner in owners.items()
    }
    config["PFlow"]["init_tds"] = 0
    return config


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _as_given(model: Model, parameter: Any) -> list[Any]:
    values = getattr(parameter, "vin", None)
    if values is None or len(values) != model.n:
        values = parameter.v
    elif values.dtype != object:
        now = parameter._v_t0 if model.system.TDS.initialized and parameter._v_t0 is not None else parameter.v
        changed = now != values * parameter.pu_coeff
        if parameter is model.u and model._replaced is not None:
            changed &= ~model._replaced  # switched off by `TDS.init`, not by the user
        values = np.where(changed, now / parameter.pu_coeff, values)
    if parameter.oconvert is not None:
        values = map(parameter.oconvert, values)
    return [_plain(value) for value in values]
