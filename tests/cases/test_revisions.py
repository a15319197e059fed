from pathlib import Path

import pytest

import andes_island
from andes_island.simulation.assembly.case_files import power_flow_case

from . import writing


@pytest.mark.parametrize("titles", [0, 1])
@pytest.mark.parametrize("revision", [30, 33, 35])
def test_missing_title_lines_change_nothing(revision, titles):
    lines = writing.raw_text(writing.network(), revision).split("\n")
    Path("whole.raw").write_text("\n".join(lines))
    Path("short.raw").write_text("\n".join(lines[: 1 + titles] + lines[3:]))
    assert power_flow_case(Path("short.raw")).tables == power_flow_case(Path("whole.raw")).tables


@pytest.mark.parametrize(
    "new_sections", [("'D1',1,0.1\n0 /\n", "'R1',1,2,3\n0 /\n"), ("0 /\n",) * 2, ("", "")]
)
def test_revision_36_reads_as_35(new_sections):
    text = writing.raw_text(writing.network(), 35)
    parts = text.replace(", 35,", ", 36,").split("0 / END\n")
    parts[3:5] = map(str.__add__, new_sections, parts[3:5])
    Path("35.raw").write_text(text)
    Path("36.raw").write_text("0 / END\n".join(parts))
    newer = power_flow_case(Path("36.raw"))
    assert newer.tables == power_flow_case(Path("35.raw")).tables and not any(
        f.undermines for f in newer.findings
    )


def test_an_old_revision_is_refused_by_name():
    Path("a.raw").write_text("0 100.0\n\n\n1 3 0 0 0 0 1 1.0 0.0 'A' 230 1\n0\n")
    with pytest.raises(andes_island.CaseError, match="revision 23"):
        power_flow_case(Path("a.raw"))
