"""What each command does. Each returns the exit status: 0 success, 1 unstable or inconclusive."""

import json
import logging
import sys
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Any

from andes import cli as andes_cli

from . import given, planner, schema, tradeoff
from .errors import InputError
from .events import from_record
from .files import check_writable, replacing, writable_folder
from .record import record, script
from .report import text
from .report.table import write_csv
from .result import Result
from .rig import Rig
from .scenario import EARLIEST
from .settings import Settings, name_list
from .simulator.load import load, locate
from .study.runner import default_folder, run_study
from .verification.audit import island_findings

logger = logging.getLogger(__name__)

# A fault at bus 14 that a slow backup protection clears, taking the line to bus 4 with it.
_DEMO = {"case": "ieee39/ieee39_full.xlsx", "fault": ["14@0.1:0.4:0.002"], "trip": ["4-14@0.4"]}


def demo(args: Namespace) -> int:
    defaults = {"addfile": None, "config_option": [], "no_output": False, **_DEMO}
    return run(Namespace(**{**vars(args), **defaults, "output_path": args.output_path or "demo_island"}))


def plan(args: Namespace) -> int:
    folder = _folder(args)
    rig, settings = _open(args, simulate=False)
    return _deliver(planner.plan(rig, rig.scenario(settings)), folder, args)


def run(args: Namespace) -> int:
    folder = _folder(args)
    rig, settings = _open(args)
    return _deliver(planner.run(rig, rig.scenario(settings), progress=sys.stderr.isatty()), folder, args)


def verify(args: Namespace) -> int:
    stored = Result.load(args.plan) if args.plan else None
    if stored is None:
        folder = _folder(args, "verified_island")
        rig, settings = _open(args)
        scenario = rig.scenario(settings)
        return _deliver(
            planner.verify(rig, scenario, given.from_cut(scenario, name_list(args.cut))), folder, args
        )
    folder, data = _folder(args, "verified_island"), stored.to_dict()
    if data["error"]:
        raise InputError(f"{args.plan} holds no plan: {data['reason']}")
    inherited = {key: value for key, value in data["settings"].items() if key in Settings.model_fields}
    disturbance = [from_record(row) for row in data["disturbance"]]
    rig, settings = _open(args, inherited={**inherited, "fault": (), "trip": (), "case_events": False})
    anew = settings.fault or settings.trip or settings.case_events
    scenario = rig.scenario(settings, [] if anew else disturbance)
    if (
        not anew
        and settings.delay == inherited.get("delay")
        and data["action_time"] not in (None, scenario.action_time)
    ):
        # The plan was made part of the way through a simulation.
        scenario = scenario.standing_at(data["action_time"] - EARLIEST, None, [])
    return _deliver(planner.verify(rig, scenario, given.from_plan(scenario, stored.plan)), folder, args)


def sweep(args: Namespace) -> int:
    from .report import figures  # matplotlib is slow to import

    folder = _folder(args)
    rig, settings = _open(args, simulate=False)
    table = tradeoff.sweep(rig, rig.scenario(settings), name_list(args.values) or tradeoff.USUAL_XI)
    if rig.case.assumed:
        table["machine_data"] = "assumed"
    print(table.to_json(orient="records", double_precision=15) if args.json else table.to_string(index=False))
    if folder:
        write_csv(writable_folder(folder) / "tradeoff.csv", table)
        with replacing(folder / "tradeoff.png") as scratch:
            figures.tradeoff(table, rig.case.name, rig.case.assumed).savefig(scratch, format="png")
        logger.info("Written to %s", folder)
    return 0


def check(args: Namespace) -> int:
    rig, settings = _open(args, simulate=False)
    rig.require_machines()
    grid = rig.grid
    findings = [
        asdict(f) for f in (*rig.findings, *island_findings(grid, rig.case.incomplete), *rig.drift(settings))
    ]
    sound = not any(finding["undermines"] for finding in findings)
    if args.json:
        print(json.dumps({"case": rig.case.name, "sound": sound, "findings": findings}, indent=1))
    else:
        print(
            f"{rig.case.name}: {grid.size} buses, {grid.branches.online.sum()} branches, "
            f"{grid.machines.online.sum()} machines, {grid.load_mw.sum():.0f} MW of load, {grid.hertz:g} Hz"
        )
        print(*text.findings(findings), sep="\n", end="\n" * bool(findings))
        print("Nothing undermines a verdict." if sound else "Items marked ! make a verdict inconclusive.")
    return int(not sound)


def study(args: Namespace) -> int:
    folder = args.output_path or default_folder(args.file)
    table = run_study(args.file, folder, ncpu=args.ncpu, scheduler=args.scheduler)
    print(table.to_json(orient="records") if args.json else text.study_summary(table))
    logger.info("Written to %s; open report.html.", folder)
    return int((table["verdict"] != "stable").any())


def andes(arguments: list[str]) -> int:
    before, sys.argv = sys.argv, ["andes-island andes", *(arguments or ["--help"])]
    try:
        status = andes_cli.main()
    finally:
        sys.argv = before
    return min(status, 1) if type(status) is int else 0


def _folder(args: Namespace, kind: str = "island") -> Path | None:
    name = locate(args.case).stem
    return None if args.no_output else check_writable(args.output_path or f"{name}_{kind}")


def _open(
    args: Namespace, simulate: bool = True, inherited: dict[str, Any] | None = None
) -> tuple[Rig, Settings]:
    """Flags come before -O, that before `inherited`, and that before the case's config and the rc file."""
    explicit, others = {}, []
    for option in args.config_option:
        name, equals, value = option.partition("=")
        section, dot, key = name.strip().partition(".")
        if not (equals and dot):
            raise InputError(f"-O {option}: write it as Section.key=value, such as Island.islands=3.")
        if section.casefold() == "island":
            explicit[key] = value
        else:
            others.append(option)
    explicit |= {
        key: value for key, value in vars(args).items() if key in Settings.model_fields and value is not None
    }
    for key in ("fault", "trip"):
        if isinstance(explicit.get(key), list):
            explicit[key] = ",".join(explicit[key])
    Settings.from_config(
        {**(inherited or {}), **explicit}
    )  # a wrong setting shows before a large case is read
    case = load(locate(args.case), locate(args.addfile) if args.addfile else None, others)
    settings = Settings.from_config({**case.settings, **(inherited or {}), **explicit})
    return Rig(case, settings.assume_machines, simulate), settings


def _deliver(outcome: planner.Outcome, folder: Path | None, args: Namespace) -> int:
    data = record(outcome)
    result = Result(data, script(outcome))
    if folder:
        result.save(folder)
    print(schema.dumps(data) if args.json else result, flush=True)
    if folder:
        logger.info("Written to %s", folder)
    return int(result.verdict is not None and not result.verdict)
