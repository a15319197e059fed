"""Gives a case the models of a dyr file, and says what became of each record."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace

from ...domain.findings import Finding, listed
from ...domain.names import canonical
from ...domain.types import Idx, Row
from ...errors import CaseError
from ...models.registry import MARK, MENDED
from ..case import INFINITE_M, Case, Entry, Gap
from .data_sheets import INVERTER, MACHINE, SHEETS, Sheet, is_stabiliser
from .dyr import Record
from .fields import bare, number, unit_id, whole

Unit = tuple[int, str]

_LOAD_MODEL = re.compile(r"USRLOD|.*(BL|OW|ZN|AR|AL)(U\d)?$")
_EVENTS = {"Toggle": ("model", "dev", "t"), "Fault": ("bus", "tf", "tc", "xf", "rf")}


class _UnusableError(Exception):
    """Why a record is left out."""


def with_dynamics(case: Case, records: Iterable[Record], file: str, groups: Mapping[str, str]) -> Case:
    """`groups` gives the ANDES group of each model that the case holds already."""
    builder = _Builder(case, groups)
    order = {name: place for place, name in enumerate((*_EVENTS, *SHEETS))}
    for record in builder.first_of_each_part(list(records), order):
        builder.add(record)
    if not builder.rows:
        cause = next((f" (line {r.line}, {r.model}: {why})" for r, why in builder.left_out), "")
        raise CaseError(
            f"{file} holds no record that can be used for this case{cause}. Is it the right file?"
        )
    builder.add_stand_ins()
    return builder.finish(file)


class _Builder:
    def __init__(self, case: Case, groups: Mapping[str, str]) -> None:
        self._case, self._mva = case, case.config["System"]["mva"]
        self._kv = dict(zip(case.tables["Bus"]["idx"], case.tables["Bus"]["Vn"], strict=True))
        generators = (*case.rows("Slack"), *case.rows("PV"))
        # A unit behind its own step-up has moved, and `busr` still names the file's bus.
        moved = bool(case.start)
        self._generators: dict[Unit | None, Row] = {
            (
                row["busr" if moved else "bus"],
                unit_id(canonical(row.get("subidx") or 1) if not moved else row["subidx"]),
            ): row
            for row in generators
        }
        self._counts = Counter[str]()
        for model, table in case.tables.items():
            self._counts[groups.get(model, model)] += len(table["idx"])
        self._parts: dict[tuple[Unit | None, str | None], Idx] = {}
        self._kept: list[tuple[Record, str]] = []  # with what the model lacks
        self._stand_ins: list[Row] = []
        self._mended: set[str] = set()
        self.rows: dict[str, list[Row]] = defaultdict(list)
        self.left_out: list[tuple[Record, str]] = []

    def first_of_each_part(self, records: list[Record], order: Mapping[str, int]) -> list[Record]:
        """The usable records, in the `order` of their models. Where two give one part, the earlier holds."""
        usable, taken = [], set()
        for record in records:
            try:
                if record.model in SHEETS:
                    part = (sheet := SHEETS[record.model]).part
                    self._values(record, sheet)
                    if (key := (record.unit, MACHINE if part is INVERTER else part)) in taken:
                        raise _UnusableError("an earlier record gives the unit that part")
                    taken.add(key)
                elif record.model not in _EVENTS:
                    raise _UnusableError("there is no such model here")
                usable.append(record)
            except _UnusableError as error:
                self.left_out.append((record, str(error)))
        return sorted(usable, key=lambda record: order[record.model])

    def _values(self, record: Record, sheet: Sheet) -> Row:
        names = sheet.columns.split()
        if record.unit not in self._generators:
            raise _UnusableError("the raw file has no such generator")
        if len(record.values) != len(names):
            raise _UnusableError(f"the data sheet has {len(names)} values after the unit's id")
        row: Row = {}
        for name, text in zip(names, record.values, strict=True):
            try:
                row[name] = (
                    bare(text)
                    if name == "id2"
                    else abs(whole(text))
                    if name.startswith("bus")
                    else number(text)
                )
            except ValueError:
                raise _UnusableError(f"field {name} is not a number") from None
        for name, value in row.items():
            if name in sheet.positive.split() and value <= 0:
                raise _UnusableError(f"field {name} must be above 0")
            if value not in sheet.choices.get(name, (value,)) or (
                name.startswith("bus") and value and value not in self._kv
            ):
                raise _UnusableError(f"field {name} names a mode or a bus that is not known")
        return row

    def add(self, record: Record) -> None:
        try:
            row, group, shortfall = self._event(record) if record.model in _EVENTS else self._device(record)
        except _UnusableError as error:
            self.left_out.append((record, str(error)))
            return
        self._parts[record.unit, group] = self._append(record.model, group, row)
        self._kept.append((record, shortfall))

    def _append(self, model: str, group: str, row: Row) -> str:
        self._counts[group] += 1
        self.rows[model].append({"idx": (idx := f"{model}_{self._counts[group]}"), "u": 1, **row})
        return idx

    def _event(self, record: Record) -> tuple[Row, str, str]:
        names, texts = _EVENTS[record.model], [record.first, record.second, *map(bare, record.values)]
        try:
            row = {
                name: text
                if name in ("model", "dev") and not text.isdecimal()
                else (whole if name in ("bus", "dev") else number)(text)
                for name, text in zip(names, texts, strict=True)
            }
        except ValueError:
            raise _UnusableError(f"it should hold {', '.join(names)}") from None
        return row, "TimedEvent", ""

    def _device(self, record: Record) -> tuple[Row, str, str]:
        sheet, generator = SHEETS[record.model], self._generators[record.unit]
        part, row = sheet.part, self._values(record, sheet)
        if record.model in MENDED:
            self._mended.add(record.model)
        shortfall = sheet.shortfall(row)
        if part.parent is None:
            row |= {
                "u": generator["u"],
                "bus": generator["bus"],
                "gen": generator["idx"],
                "Sn": generator["Sn"],
            }
        elif (record.unit, part.parent) in self._parts:
            row |= {part.link: self._parts[record.unit, part.parent], "u": generator["u"]}
        else:
            raise _UnusableError(f"its unit has no {part.parent}")
        if part is MACHINE:
            self._complete_machine(row, generator, record.model)
        if record.model == "REPCA1":
            row |= {"line": self._monitored_line(row, generator), "PLflag": 1}
        elif row.get("bus2"):
            row["syn2"] = self._parts.get(((row["bus2"], unit_id(row["id2"])), "SynGen"))
            if row["syn2"] is None:
                raise _UnusableError("its second machine has no model")
        dropped = ("H", "bus1", "bus2", "id2") if part is MACHINE else ("bus1", "bus2", "id2")
        unset = [name for name in ("busr", "busr2", "Tn") if row.get(name) == 0]
        return (
            {name: value for name, value in row.items() if name not in (*dropped, *unset)},
            part.group,
            shortfall,
        )

    def _complete_machine(self, row: Row, generator: Row, model: str) -> None:
        row |= {
            "Vn": self._kv[generator["bus"]],
            "fn": self._case.config["System"]["freq"],
            "ra": generator["ra"],
        }
        row["M"] = 2 * row["H"] if row["H"] > 0 else INFINITE_M
        if model == "GENCLS":
            row["xd1"] = max(generator["xs"], 1e-6)
        else:
            row |= {"xq1": row.get("xq1", row["xq"]), "xq2": row.get("xq2", row["xd2"])}

    def _monitored_line(self, row: Row, generator: Row) -> Idx:
        """With none named, the plant's own power is meant, which is that of the line from its bus."""
        ends, lines = {row["bus1"], row["bus2"]} - {0}, self._case.tables.get("Line", {})
        pairs = zip(lines.get("bus1", ()), lines.get("bus2", ()), strict=True)
        found = [
            k for k, pair in enumerate(pairs) if (set(pair) == ends if ends else generator["bus"] in pair)
        ]
        named = [k for k in found if unit_id((self._case.circuits or {k: ""})[k]) == unit_id(row["id2"])]
        if not found:
            raise _UnusableError("the line that it monitors is not in the case")
        return lines["idx"][(named or found)[0]]

    def add_stand_ins(self) -> None:
        """As an ideal source, a wind or solar plant with no model would hold its voltage through anything."""
        modelled = {row["gen"] for model in ("GENCLS", "GENROU", "REGCA1") for row in self._case.rows(model)}
        for unit, row in self._generators.items():
            bare_unit = not any((unit, part.group) in self._parts for part in (MACHINE, INVERTER))
            if bare_unit and row["u"] and row.get("wmod") and "a0" not in row and row["idx"] not in modelled:
                self._append("NETGEN", "RenGen", {"bus": row["bus"], "gen": row["idx"], "Sn": row["Sn"]})
                self._stand_ins.append(row)

    def _mw(self, records: Iterable[Record]) -> float:
        rows = (self._generators.get(record.unit) for record in records if record.model not in _EVENTS)
        return sum(row["p0"] * row["u"] for row in rows if row) * self._mva

    def finish(self, file: str) -> Case:
        case, findings, inventory = self._case, [], []
        for model, rows in self.rows.items():
            ours = model in self._mended
            case = case.with_rows(
                model,
                [
                    {**row, MARK: 1} if ours else {k: v for k, v in row.items() if k != "Switch"}
                    for row in rows
                ],
            )
        fates: dict[tuple[str, str, bool], list[Record]] = defaultdict(list)
        for kept, pairs in ((True, self._kept), (False, self.left_out)):
            for record, why in pairs:
                fates[record.model, why, kept].append(record)
        gaps: dict[object, Gap] = {}
        for (model, why, kept), records in fates.items():
            own = f"{model}, mended" if model in self._mended else model
            fate = (f"approximated: {why}" if why else own) if kept else f"left out: {why}"
            inventory.append(Entry(model, len(records), self._mw(records), fate))
            if why:
                placed = [self._place(record, why, gaps) for record in records]
                where = (
                    f"at bus {listed([record.first for record in records])} ({file}, line {records[0].line})"
                )
                text = (
                    f"{'Approximated' if kept else 'Left out'} {len(records)} {model} record(s), {where}: "
                    f"{why}."
                )
                findings.append(Finding(text, undermines=not all(placed)))
        if self._stand_ins:
            count, mw = len(self._stand_ins), sum(row["p0"] for row in self._stand_ins) * self._mva
            inventory.append(Entry("wind or solar, no dyr record", count, mw, "NETGEN stand-in"))
            text = (
                f"{count} wind or solar plant(s) with {mw:.0f} MW have no dyr record. "
                "Each is taken as a constant "
                "active current with no control, which never trips (NETGEN)."
            )
            findings.append(Finding(text))
        # ANDES moves only upper limits out to a unit's starting point, unless it is told otherwise.
        config = {
            **case.config,
            **{model: {**case.config.get(model, {}), "adjust_lower": 1} for model in self.rows},
        }
        case = replace(
            case, config=config, gaps=[*case.gaps, *gaps.values()], inventory=[*case.inventory, *inventory]
        )
        return case.noting(findings)

    def _place(self, record: Record, why: str, gaps: dict[object, Gap]) -> bool:
        """Enters the equipment that lacks this record in `gaps`.

        False if there is no telling which that is.
        """
        sheet = SHEETS.get(record.model)
        if is_stabiliser(record.model) or "earlier record" in why:
            return True
        if _LOAD_MODEL.match(record.model):
            bus = record.unit[0] if record.unit and re.search(r"BL(U\d)?$", record.model) else None
            for row in self._case.rows("PQ"):
                if row["u"] and bus in (None, row["bus"]):
                    gaps["load", row["idx"]] = Gap(row["bus"], abs(row["p0"]) * self._mva)
            return True
        unit = record.unit
        if record.model.endswith(("PAT", "CAT")) and len(record.values) > 1:
            # A relay's record starts with its own number and the bus that it watches, and then names its
            # unit.
            unit = replace(record, first=record.values[0], second=record.values[1]).unit
        found = self._generators.get(unit)
        if found and found["u"]:
            gaps[found["idx"]] = Gap(found["bus"], max(abs(found["p0"]), abs(found["q0"])) * self._mva)
        return bool(found or sheet)
