"""Generates the numerical code of our models once, and keeps it beside ANDES's."""

import contextlib
import logging
import os
import tempfile
import types
from pathlib import Path
from typing import Any

import andes
from andes.system.codegen import CodegenManager
from andes.utils.paths import get_dot_andes_path

from ..domain.types import Model

logger = logging.getLogger(__name__)
_code: dict[str, types.ModuleType] = {}


def cache_folder() -> Path:
    """Where we keep generated and compiled code: beside ANDES's, or in a temporary folder if we cannot."""
    folder = Path(get_dot_andes_path(), "island")
    with contextlib.suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
    return folder if os.access(folder, os.W_OK) else Path(tempfile.mkdtemp(prefix="andes-island-"))


def load_code(model: Model) -> None:
    name = model.class_name
    key = f"{name}-{andes.__version__}-{model.get_md5()}"
    if key not in _code:
        path = cache_folder() / f"{key}.py"
        if not path.exists():
            logger.info("Generating the code of %s. This happens once.", name)
            with tempfile.TemporaryDirectory(dir=path.parent) as scratch:
                kind: Any = type(model)
                kind(system=None, config=model.system._config_object).prepare(True, scratch)
                Path(scratch, f"{name}.py").replace(path)
        module = types.ModuleType(key)
        exec(compile(path.read_text(encoding="utf-8"), path, "exec"), vars(module))
        _code[key] = module
    CodegenManager(types.SimpleNamespace(models={name: model}))._expand_pycode(
        types.SimpleNamespace(**{name: _code[key]})
    )
