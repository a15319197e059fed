"""From the arguments to a case, its settings and a folder for the results."""

import logging
from argparse import Namespace
from pathlib import Path

from ..cases.case import Case
from ..cases.coordinates import with_coordinates
from ..domain.names import Names
from ..domain.settings import Settings
from ..domain.types import Row
from ..errors import InputError
from ..planning.base_case import BaseCase
from ..runtime.progress import Progress
from ..runtime.writing import check_writable
from ..simulation.assembly.case_files import load, locate

logger = logging.getLogger(__name__)


def output_folder(args: Namespace, kind: str = "island") -> Path | None:
    name = locate(args.case).stem
    return None if args.no_output else check_writable(args.output_path or f"{name}_{kind}")


def open_case(
    args: Namespace, simulate: bool = True, inherited: Row | None = None
) -> tuple[BaseCase, Settings]:
    case, settings = read_case(args, inherited)
    base = BaseCase(case, settings.assume_machines, simulate, settings.load_model, Progress(logger.info))
    for name in getattr(args, "flows", ()):  # so that a wrong one shows before any simulation
        Names(base.grid).switchable_lines(name)
    return base, settings


def read_case(args: Namespace, inherited: Row | None = None) -> tuple[Case, Settings]:
    """Flags come before -O, that before `inherited`, and that before the case's config and the rc file."""
    explicit, others = {}, []
    for option in args.config_option:
        name, equals, value = option.partition("=")
        section, _, key = name.strip().rpartition(".")
        if not equals:
            raise InputError(f"-O {option}: write it as key=value or Section.key=value, such as f_min=59.")
        if section.casefold() in ("island", ""):
            explicit[key] = value
        else:
            others.append(option)
    explicit |= {
        key: value for key, value in vars(args).items() if key in Settings.model_fields and value is not None
    }
    Settings.from_config(
        {**(inherited or {}), **explicit}
    )  # a wrong setting shows before a large case is read
    case = load(locate(args.case), locate(args.addfile) if args.addfile else None, others)
    if getattr(args, "coordinates", None):
        case = with_coordinates(case, Path(args.coordinates))
    return case, Settings.from_config({**case.settings, **(inherited or {}), **explicit})
