"""Adding devices by columns, against ANDES's own way."""

from dataclasses import replace

import pytest

from andes_island.simulation.assembly.build import new_system
from andes_island.simulation.assembly.columns import add_devices


def contents(case, by_columns):
    system = new_system(only=case.tables, default_config=True)
    for name in case.tables:
        if by_columns:
            add_devices(system, case, name)
        for row in () if by_columns else case.rows(name):
            system.add(name, row)
    models = {
        name: (model.n, model.uid, {key: parameter.v for key, parameter in model.params.items()})
        for name, model in system.models.items()
    }
    return repr((models, {name: group.uid for name, group in system.groups.items()}))


def changed(case, model, key, value):
    column = [*case.tables[model][key][:2], value, *case.tables[model][key][3:]]
    return replace(case, tables=case.tables | {model: case.tables[model] | {key: column}})


@pytest.mark.parametrize("name", ["npcc", "ieee14_shuntsw.xlsx", "ieee14_wt3.xlsx"])
def test_shipped_cases(base_of, name):
    assert contents(base_of(name).case, True) == contents(base_of(name).case, False)


@pytest.mark.parametrize(
    "change",
    [
        ("GENROU", "M", 0),
        ("GENROU", "M", -1.0),
        ("Line", "x", float("nan")),
        ("Line", "name", None),
        ("Line", "idx", None),
        ("Line", "idx", "Line_0"),
    ],
)
def test_values_that_andes_corrects(base_of, change):
    case = changed(base_of("kundur_full").case, *change)
    assert contents(case, True) == contents(case, False)


@pytest.mark.parametrize(
    ("change", "cause"), [(("GENROU", "bus", None), "Mandatory"), (("TGOV1", "syn", 1), "Unique")]
)
def test_values_that_andes_refuses(base_of, change, cause):
    case = base_of("kundur_full").case
    with pytest.raises((ValueError, IndexError), match=cause):
        contents(changed(case, *change), True)
