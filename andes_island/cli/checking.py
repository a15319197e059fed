"""The check command: what an engineer reads before trusting a verdict on a case."""

import json
import logging
from argparse import Namespace
from dataclasses import asdict

from ..domain.findings import Finding
from ..errors import PowerFlowError
from ..planning.base_case import BaseCase
from ..report import text
from ..runtime.progress import Progress
from .inputs import read_case

logger = logging.getLogger(__name__)

_FLAT_RUN = 20.0  # s, unless a horizon is given


def check(args: Namespace) -> int:
    case, settings = read_case(args, {"horizon": _FLAT_RUN})
    try:
        base = BaseCase(case, settings.assume_machines, False, settings.load_model, Progress(logger.info))
    except PowerFlowError as error:
        findings, size = [*case.findings, Finding(str(error), undermines=True)], "no operating point"
    else:
        grid = base.grid
        findings = base.findings(grid, settings if grid.machines.online.any() else None)
        size = (
            f"{grid.size} buses, {grid.branches.online.sum()} branches, "
            f"{grid.machines.online.sum()} machines, {grid.load_mw.sum():.0f} MW of load, {grid.hertz:g} Hz"
        )
    page = {
        "case": case.name,
        "sound": not any(finding.undermines for finding in findings),
        "size": size,
        "operating_point": case.start,
        "records": [asdict(entry) for entry in case.inventory],
        "findings": [asdict(finding) for finding in findings],
    }
    print(json.dumps(page, indent=1) if args.json else text.check_page(page))
    return int(not page["sound"])
