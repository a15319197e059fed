"""Names for the types that every folder uses, and for what we use of ANDES's objects."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np

Array = np.ndarray[Any, Any]
Idx = int | float | str
Row = dict[str, Any]


class Field(Protocol):
    """A parameter, service or variable of a model: one value for each device."""

    v: Any


class Model(Protocol):
    """All devices of one kind. Their parameters and variables are further attributes."""

    n: int
    group: str
    idx: Field
    u: Field  # the status that was set
    ue: Field  # the status in effect, given that of the bus or machine
    params: Mapping[str, Any]
    discrete: Mapping[str, Any]

    @property
    def class_name(self) -> str: ...
    def get(self, src: str, idx: Any, attr: str = "v") -> Any: ...
    def set(self, src: str, idx: Any, value: Any, *, attr: str = "v") -> bool: ...
    def __getattr__(self, name: str) -> Any: ...


class Dae(Protocol):
    """``Tf dx/dt = f(x, y)`` and ``0 = g(x, y)``. `y` starts with the bus angles, then magnitudes."""

    n: int
    m: int
    t: Array
    x: Array
    y: Array
    f: Array
    g: Array
    Tf: Array

    def set_t(self, t: float) -> None: ...
    def __getattr__(self, name: str) -> Any: ...


class System(Protocol):
    """An ANDES System. Its models, groups and routines are further attributes, by their names."""

    name: str | None
    is_setup: bool
    dae: Dae
    models: dict[str, Model]
    Bus: Model

    def add(self, model_name: str, param_dict: Row | None = None) -> Idx: ...
    def setup(self) -> bool: ...
    def set_status(self, model_or_group: str, idx: Idx, value: float) -> None: ...
    def vars_to_models(self) -> None: ...
    def __getattr__(self, name: str) -> Any: ...
