import re

from andes_island.simulation.integrator import equations, newton, predictor, stepper
from andes_island.simulation.kernel.structures import HEADER
from andes_island.simulation.tracing.expressions import OPERATIONS


def test_the_kernels_constants_and_operations_are_pythons():
    header, python = HEADER.read_text(), vars(equations) | vars(newton) | vars(predictor) | vars(stepper)
    constants = dict(re.findall(r"#define (\w+) (.*)", header))
    assert {name: eval(text) for name, text in constants.items()} == {
        name: python[name] for name in constants
    }
    operations = re.findall(r"\w+", re.search(r"(?s)SUMS = -1,(.*?)\}", header)[1])
    assert operations == [function.__name__.strip("_").upper() for function in OPERATIONS]
