"""Makes the routine of `plugin.toml` known to ANDES, which has no plugin discovery of its own."""

import importlib
import sys
import tomllib
import types
from pathlib import Path
from typing import Any

import andes
from packaging.specifiers import SpecifierSet

from .domain.types import System

_PACKAGE = Path(__file__).parent


def manifest() -> dict[str, Any]:
    """Read ``plugin.toml``. A wheel holds it inside the package, and a checkout beside it."""
    path = next(file for folder in (_PACKAGE, _PACKAGE.parent) if (file := folder / "plugin.toml").exists())
    return tomllib.loads(path.read_text(encoding="utf-8"))


def check_andes() -> None:
    """Refuse a version of ANDES that ``plugin.toml`` does not list."""
    supported = manifest()["andes"]["versions"]
    if not SpecifierSet(supported).contains(andes.__version__, prereleases=True):
        raise ImportError(
            f"andes-island supports ANDES {supported}, but ANDES {andes.__version__} is installed. "
            f'Run: pip install "andes{supported}"'
        )


def _routine() -> tuple[str, str, type]:
    entry = manifest()["routine"]
    module, _, name = entry["class"].partition(":")
    return entry["name"], entry["command"], getattr(importlib.import_module(module), name)


def register() -> None:
    """Enter the routine and the robust step in ANDES's tables."""
    from .simulation.integrator.newton import METHOD_NAME, RobustTrapezoid

    name, command, routine = _routine()
    # System imports each routine from andes.routines.<command>.
    module = types.ModuleType(f"andes.routines.{command}")
    setattr(module, name, routine)
    sys.modules[module.__name__] = module
    andes.routines.all_routines[command] = [name]
    andes.routines.routine_cli[command] = name
    andes.routines.daeint.method_map[METHOD_NAME] = RobustTrapezoid


def attach(system: System) -> Any:
    """Give the routine to a System that was made before ``import andes_island``.

    Parameters
    ----------
    system
        An ANDES System. One that has the routine already is left as it is.

    Returns
    -------
    Island
        The routine, which is also ``system.Island``.
    """
    from .simulation.integrator.newton import METHOD_NAME

    name, _, routine = _routine()
    if name not in system.routines:
        system.routines[name] = vars(system)[name] = routine(system=system, config=system._config_object)
        system.TDS.config._alt["method"] += (METHOD_NAME,)
    return system.routines[name]
