"""Compiles `kernel.c` once for each user, and finds the KLU that comes with kvxopt."""

import ctypes
import hashlib
import logging
import os
import platform
import shlex
import subprocess
from pathlib import Path

from kvxopt import klu

from ...models.code_cache import cache_folder
from ...runtime.writing import replacing
from .structures import HEADER

logger = logging.getLogger(__name__)


def libraries() -> tuple[ctypes.CDLL, ctypes.CDLL] | None:
    """The kernel and KLU; None, with a word to the user, if this machine cannot give them."""
    if os.environ.get("ANDES_ISLAND_KERNEL") == "0":
        return None
    source = Path(__file__).with_name("kernel.c")
    options = ["-O3", "-shared", "-fPIC"]
    key = hashlib.sha256(
        source.read_bytes() + HEADER.read_bytes() + repr((options, platform.machine())).encode()
    ).hexdigest()
    path = cache_folder() / f"kernel-{key[:16]}.so"
    try:
        solver = ctypes.CDLL(klu.__file__)
        solver.klu_l_refactor  # noqa: B018  (some builds hide it)
        if not path.exists():
            with replacing(path) as scratch:
                compiler = shlex.split(os.environ.get("CC") or "cc")
                command = [*compiler, *options, "-o", str(scratch), str(source), "-lm"]
                subprocess.run(command, check=True, capture_output=True)
        return ctypes.CDLL(str(path)), solver
    except (OSError, AttributeError, subprocess.CalledProcessError) as error:
        logger.info(
            "Simulating in Python, which is slower. The fast kernel needs a C compiler (%.80s).", error
        )
        return None
