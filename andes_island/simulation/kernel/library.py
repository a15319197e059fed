"""Finds the compiled kernel: the one that came with the package, or else one that is compiled now."""

import ctypes
import importlib
import logging
import os
import platform
from contextlib import suppress

from ...models.code_cache import cache_folder
from . import compiling

logger = logging.getLogger(__name__)
_FALLBACK = "Simulating in NumPy, which is several times slower. The kernel is unavailable, as %s. %s"


def load_library() -> ctypes.CDLL | None:
    """None, with the cause and the cure for the user, if this machine cannot give it."""
    if os.environ.get("ANDES_ISLAND_KERNEL") == "0":
        return None
    variant = _variant()
    name = compiling.library_name(variant)
    with suppress(OSError):  # it is missing, or was built for another system
        return ctypes.CDLL(str(compiling.FOLDER / name))
    path = cache_folder() / f"{platform.machine()}-{name}"
    try:
        if not path.exists():
            logger.info("Compiling the simulation kernel. This happens once.")
            compiling.build(variant, path)
        return ctypes.CDLL(str(path))
    except compiling.CompileError as error:
        cause, cure = f"it cannot be compiled: {error}", "Install a compiler with: pip install ziglang"
    except OSError as error:
        cause = f"{path} cannot be written or loaded: {error}"
        cure = "Delete it, or allow programs in its folder."
    logger.warning(_FALLBACK, cause, cure)
    return None


def _variant() -> str:
    """NumPy has asked the processor and the system already."""
    for module in ("numpy._core._multiarray_umath", "numpy.core._multiarray_umath"):
        with suppress(ImportError, AttributeError):
            features = importlib.import_module(module).__cpu_features__
            return "avx2" if features.get("AVX2") and features.get("FMA3") else "plain"
    return "plain"
