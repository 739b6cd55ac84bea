"""However a block's inputs are declared, each value reaches the field of its name."""

import pytest

import daq

RIG = """
name = "inputs"
[plants.p]
type = "plant.py:Plant"
inputs = { a = 1, c = 3 }
"""
PLANT = """
from dataclasses import dataclass, field
{}

@dataclass
class Signals:
    digits: float

class Plant:
    def step(self, inputs: Inputs, dt: float) -> Signals:
        return Signals(100 * inputs.a + inputs.c + 10 * (2 if inputs.b is None else inputs.b))
"""
DECLARATIONS = {
    "a default between": "@dataclass\nclass Inputs:\n a: float\n b: float | None = None\n c: float = 0",
    "by keyword only": "@dataclass(kw_only=True)\nclass Inputs:\n c: float\n b: float = 2\n a: float",
    "one by keyword only": "@dataclass\nclass Inputs:\n c: float = field(kw_only=True)\n a: float\n b: float = 2",
    "its own order": (
        "@dataclass(init=False)\nclass Inputs:\n a: float\n c: float\n b: float = 2\n"
        " def __init__(self, c, b=2, a=0): self.a, self.b, self.c = a, b, c"
    ),
}


@pytest.mark.parametrize("declaration", DECLARATIONS.values(), ids=DECLARATIONS)
def test_each_input_reaches_its_own_field(tmp_path, declaration):
    (tmp_path / "plant.py").write_text(PLANT.format(declaration))
    (tmp_path / "inputs.toml").write_text(RIG)
    assert daq.simulate(tmp_path / "inputs.toml", "2s")["p.digits"][-1] == 123
