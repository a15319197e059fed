"""Saving and restoring everything in a System that a simulation changes."""

from typing import Any

import numpy as np
from andes.core.service import ConstService, PostInitService

from ...domain.types import System

_PLAIN = (np.ndarray, bool, int, float, type(None))


class Checkpoint:
    """Takes under a millisecond, where pickling a System takes seconds.

    With an `earlier` one of the same System, whose models are all on tapes, it is quicker still. A tape keeps
    its own memory, so only events change anything, and they write into arrays that stay where they are.
    """

    def __init__(self, system: System, earlier: "Checkpoint | None" = None) -> None:
        self._attributes: list[tuple[Any, dict[str, Any]]]
        self._arrays: list[np.ndarray]
        self._attributes, self._arrays = (
            (earlier._attributes, earlier._arrays) if earlier else _contents(system)
        )
        self._saved = list(map(np.ndarray.copy, self._arrays))

    def restore(self) -> None:
        for array, saved in zip(self._arrays, self._saved, strict=True):
            array[...] = saved
        for block, attributes in self._attributes:
            vars(block).update(attributes)


def _contents(system: System) -> tuple[list[tuple[Any, dict[str, Any]]], list[np.ndarray]]:
    dae = system.dae
    arrays: list[object] = [dae.x, dae.y, dae.f, dae.t, dae.Tf]
    blocks = []
    for model in system.exist.pflow_tds.values():
        arrays += [parameter.v for parameter in model.num_params.values()]
        for item in (*model.services.values(), *model.services_ext.values(), *model.services_ops.values()):
            if type(item) in (ConstService, PostInitService):
                arrays.append(item.v)
            else:
                blocks.append(item)
        blocks += model.discrete.values()
    # Blocks with a memory also rebind their attributes, so those are put back too.
    attributes = [
        (block, {key: value for key, value in vars(block).items() if isinstance(value, _PLAIN)})
        for block in blocks
    ]
    arrays += [value for _, own in attributes for value in own.values()]
    return attributes, [array for array in arrays if isinstance(array, np.ndarray)]
