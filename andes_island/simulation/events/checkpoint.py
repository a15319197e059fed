"""Saving and restoring everything in a System that a simulation changes."""

import numpy as np
from andes.core.service import ConstService, PostInitService

from ...domain.types import System

_PLAIN = (np.ndarray, bool, int, float, type(None))


class Checkpoint:
    """Takes under a millisecond, where pickling a System takes seconds."""

    def __init__(self, system: System) -> None:
        dae = system.dae
        arrays: list[object] = [dae.x, dae.y, dae.f, dae.t, dae.Tf]
        blocks = []
        for model in system.exist.pflow_tds.values():
            arrays += [parameter.v for parameter in model.num_params.values()]
            for item in (
                *model.services.values(),
                *model.services_ext.values(),
                *model.services_ops.values(),
            ):
                if type(item) in (ConstService, PostInitService):
                    arrays.append(item.v)
                else:
                    blocks.append(item)
            blocks += model.discrete.values()
        # Blocks with a memory also rebind their attributes, so those are put back too.
        self._attributes = [
            (block, {key: value for key, value in vars(block).items() if isinstance(value, _PLAIN)})
            for block in blocks
        ]
        arrays += [value for _, attributes in self._attributes for value in attributes.values()]
        self._arrays = [(array, array.copy()) for array in arrays if isinstance(array, np.ndarray)]

    def restore(self) -> None:
        for array, saved in self._arrays:
            array[...] = saved
        for block, attributes in self._attributes:
            vars(block).update(attributes)
