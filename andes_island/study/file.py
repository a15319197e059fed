"""Reads a study file and checks all of it before any simulation starts."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..cases.case import Case
from ..domain.disturbance import check_tripped_once
from ..domain.events import Event
from ..domain.findings import Finding
from ..domain.grid import Grid
from ..domain.names import Names, suggest
from ..domain.plan import Plan
from ..domain.protection import GENERIC, is_file
from ..domain.settings import Settings
from ..domain.validation import plain_keys, validate, validate_partially
from ..errors import ErrorCollector, InputError
from ..planning import user_plans
from ..planning.base_case import BaseCase
from ..report import result_file
from ..runtime.reading import read_toml
from ..scheme.definition import Pmu, Scheme
from ..simulation.assembly.case_files import load, locate
from .drawn_points import drawn_points
from .lists import Placed, read_list
from .points import Point, read_points
from .sweeps import expand
from .tables import MAX_CONTINGENCIES, Design, Entry, Header, Sweep, events_of

_SECTIONS = ("settings", "criteria", "constraints")  # tables that only group settings
_RESERVED = re.compile(
    r"(?i)(con|prn|aux|nul|com\d|lpt\d)(\..*)?|summary\.csv|(report|contingencies)\.html|scheme\.toml"
)


def folder_name(name: str) -> str:
    """The name itself if it is safe on every system; otherwise its safe letters and a hash of it."""
    safe = re.sub(r"[^\w .+()#-]", "_", name).strip(" .-")
    if safe == name and len(safe.encode()) <= 120 and not _RESERVED.fullmatch(safe):
        return safe
    return f"{safe.replace('.', '_')[:40]}~{hashlib.sha256(name.encode()).hexdigest()[:10]}"


@dataclass(frozen=True)
class Contingency:
    name: str
    events: list[Event]

    @property
    def folder(self) -> str:
        return folder_name(self.name)


@dataclass(frozen=True, eq=False)
class Study:
    title: str
    case: Case
    settings: Settings
    always_split: bool
    plan: Plan | None  # tried against every contingency, instead of a search
    timeout: float
    contingencies: list[Contingency]
    scheme: Scheme | None  # in charge of every contingency, instead of a search
    design: Design
    grid: Grid
    cascade: bool = False  # nothing is done, and relays trip
    points: tuple[Point, ...] = ()  # at each of which the whole study is run
    pmu: Pmu | None = None  # that a design allows for


def read_study(source: Path | Mapping[str, Any]) -> Study:
    """Paths in a file are relative to it; in a mapping, to the working directory."""
    content, folder = (read_toml(source), source.parent) if isinstance(source, Path) else (source, Path())
    problems = ErrorCollector()
    header, settings = _top_level(plain_keys(content), folder, problems)
    base = None
    with problems.at("case"):
        if header:
            addfile = locate(header.addfile, folder) if header.addfile else None
            case = load(locate(header.case, folder), addfile)
            loaded = BaseCase(case, settings.assume_machines, False, settings.load_model)
            loaded.require_machines()
            loaded.simulation(settings.solver)  # models that do not initialise would fail every worker
            base = loaded
    if header is None or base is None:
        raise problems.error()

    plan, notes = None, list[str]()
    with problems.at("settings"):
        base.scenario(settings)
        if header.always_split or settings.islands:
            splitter = base.splitter(base.scenario(settings.model_copy(update={"case_events": False})))
            splitter.coherency(splitter.count)
    with problems.at("plan"):
        if sum(map(bool, (header.plan, header.cut, header.scheme, header.cascade))) > 1:
            raise InputError("Give either plan or cut or scheme or cascade, not both or all.")
        if header.plan or header.cut:
            scenario = base.scenario(Settings(case_events=False))
            given = (
                user_plans.from_result(scenario, result_file.read(folder / header.plan))
                if header.plan
                else user_plans.from_cut(scenario, header.cut)
            )
            plan, notes = Plan(tuple(given.actions)), given.notes
            if not plan.actions:
                raise InputError("All that the plan switches is out of service already. Name another.")
    scheme, design = None, Design()
    with problems.at("scheme"):
        if header.scheme:
            quiet = base.scenario(settings.model_copy(update={"case_events": False}))
            scheme, notes = user_plans.read_scheme(folder / header.scheme, quiet)
            if "pmu" in header.model_fields_set:
                scheme = scheme.model_copy(update={"pmu": header.pmu})
    with problems.within("design") as inner:
        design = validate_partially(Design, header.design or {}, inner) or design
        for bus in design.buses:
            with inner.at("buses"):
                Names(base.grid).bus(bus)
    contingencies = list(_contingencies(header, folder, base, problems))
    if len(contingencies) > MAX_CONTINGENCIES:
        problems.add(
            f"The study has {len(contingencies):,} contingencies, over the limit of {MAX_CONTINGENCIES:,}."
        )
    tables = list(header.point)
    for number, draw in enumerate(header.draw, 1):
        with problems.at(f"draw {number}"):
            tables += drawn_points(draw, folder, base.grid)
    points = tuple(read_points(tables, folder, addfile, base.grid, problems))
    _check_distinct("contingencies", [contingency.name for contingency in contingencies], problems)
    _check_distinct("points", [point.name for point in points], problems)
    problems.raise_any()
    if not contingencies:
        raise InputError(
            "The study lists no contingency. Add a [[contingency]], a [[sweep]] or contingencies = FILE."
        )
    title = header.title or (source.stem if isinstance(source, Path) else base.case.name)
    return Study(
        title,
        replace(base.case, settings={}).noting(map(Finding, notes)),
        settings,
        header.always_split,
        plan,
        header.timeout,
        contingencies,
        scheme,
        design,
        base.grid,
        header.cascade,
        points,
        header.pmu,
    )


def _check_distinct(kind: str, names: list[str], problems: ErrorCollector) -> None:
    folders = [folder_name(name).casefold() for name in names]
    counts = Counter(folders)
    twins = {folder: name for folder, name in zip(folders, names, strict=True) if counts[folder] > 1}
    for name in twins.values():
        problems.add(f"Several {kind} are called {name!r}, letter case aside. Give each its own name.")


def _top_level(
    content: dict[str, Any], folder: Path, problems: ErrorCollector
) -> tuple[Header | None, Settings]:
    """Wrong values are left at their defaults, so that the rest of the file can still be checked."""
    for section in _SECTIONS:
        if isinstance(content.get(section), dict):
            for key, value in content.pop(section).items():
                if content.setdefault(key, value) != value:
                    problems.add(f"{key} is set twice, also in [{section}]. Keep one.")
    if is_file(content.get("protection")):
        content["protection"] = str(folder / Path(content["protection"]).expanduser())
    if content.get("cascade") is True:
        content.setdefault("protection", GENERIC)
    known = [*Header.model_fields, *Settings.model_fields]
    for key in content:
        if key not in known:
            problems.add(f"{key} is not a known key. {suggest(key, known)}")
        if key in ("fault", "trip"):
            problems.add(f"{key} belongs in the events of a [[contingency]].")
    values = {
        key: content[key] for key in content if key in Settings.model_fields and key not in ("fault", "trip")
    }
    settings = validate_partially(Settings, values, problems) or Settings()
    header = validate_partially(
        Header, {key: content[key] for key in content if key in Header.model_fields}, problems
    )
    return header, settings.model_copy(update={"margins": bool(settings.margins)})


def _contingencies(
    header: Header, folder: Path, base: BaseCase, problems: ErrorCollector
) -> Iterator[Contingency]:
    grid, names = base.grid, Names(base.grid)
    listed: list[tuple[str, list[Placed]]] = []
    for number, table in enumerate(header.contingency, 1):
        with problems.at(f"contingency {number}"):
            entry = validate(Entry, table)
            name = entry.name or f"contingency-{number}"
            place = f"contingency {number} ({name}), event"
            listed.append((name, [(f"{place} {n}", event) for n, event in enumerate(entry.events, 1)]))
    with problems.at("contingencies"):
        listed += read_list(folder / header.contingencies, problems).items() if header.contingencies else ()
    for name, tables in listed:
        events: list[Event] = []
        for place, table in tables:
            with problems.at(place):
                events += events_of(table, grid, names)
        with problems.at(f"contingency {name}"):
            check_tripped_once(events)
        yield Contingency(name, events)
    swept: dict[str, list[Event]] = {}
    for number, table in enumerate(header.sweep, 1):
        with problems.at(f"sweep {number}"):
            for name, events in expand(validate(Sweep, table), grid, names):
                check_tripped_once(events)
                if swept.get(name) != events:  # sweeps may overlap
                    swept[name] = events
                    yield Contingency(name, events)
