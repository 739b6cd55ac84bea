"""Makes from an FMU's description the class that a plant or a controller written in Python would be."""

import copyreg
import dataclasses
import keyword
import math
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar

from annotated_types import Interval

from daq.core.errors import WorkerError
from daq.rig.fmu.description import Description, Variable, read_description
from daq.rig.fmu.process import FmuProcess

_TAKEN_BY_KEYS = ("type", "description", "period", "inputs", "outputs", "live", "initial", "enabled")
_TAKEN_BY_METHODS = ("step", "configure", "resume", "members", "warnings")
_TAKEN_BY_CHANNELS = ("time", "rig", "source", "status")
_LONGEST_NAME = 56
_MOST_FAILURES = 3


class _FmuType(type):
    """A class that has no module, and so is sent to another process as the call that makes it."""

    _arguments: tuple[Description, bool]


class _Fmu(metaclass=_FmuType):
    """It always steps by whole periods, which is all that an FMU with a fixed-step solver can do."""

    _description: ClassVar[Description]
    _parameters: ClassVar[dict[str, Variable]]
    _inputs: ClassVar[dict[str, Variable]]
    _outputs_type: ClassVar[type[Any]]
    _failures: ClassVar[int] = 0

    def configure(self, period: float) -> None:
        if self._failures >= _MOST_FAILURES:  # or a day in virtual time would start it thousands of times
            raise WorkerError(f"{self._description.path.name} has failed {self._failures} times, and is given up")
        given = {each: getattr(self, key) for key, each in self._parameters.items()}
        changed = {each: value for each, value in given.items() if value != each.start}
        self._period, self._owed = period, 0.0
        try:
            self._process = FmuProcess(self._description, changed, period)
        except WorkerError as error:
            raise ValueError(f"cannot start: {error}") from None

    def _step(self, inputs: Any, dt: float) -> Any:
        self._owed += dt
        count = round(self._owed / self._period)
        self._owed -= count * self._period
        try:
            row = self._process.step([each.type(getattr(inputs, key)) for key, each in self._inputs.items()], count)
        except WorkerError:
            type(self)._failures += 1
            raise
        return self._outputs_type(*(value if math.isfinite(value) else math.nan for value in row))


def load_fmu(path: Path, *, is_controller: bool) -> type[Any]:
    """Raises ValueError."""
    cls: type[Any] = _fmu_class(read_description(path.resolve()), is_controller)
    return cls


def _fmu_class(description: Description, is_controller: bool) -> Any:
    """A plant's unwired input keeps its start value; a controller's must be wired."""
    parameters = _keyed(description.parameters, (*_TAKEN_BY_KEYS, *_TAKEN_BY_METHODS))
    inputs, outputs = _keyed(description.inputs, ()), _keyed(description.outputs, _TAKEN_BY_CHANNELS)
    inputs_type = dataclasses.make_dataclass(
        "Inputs",
        [(key, _port(each, each.type), *([] if is_controller else [each.start])) for key, each in inputs.items()],  # type: ignore[misc]
    )
    outputs_type = dataclasses.make_dataclass(
        "Outputs", [(key, _port(each, float), math.nan) for key, each in outputs.items()]
    )

    def step(self: _Fmu, inputs: Any, dt: float) -> Any:
        return self._step(inputs, dt)

    step.__annotations__ = {"inputs": inputs_type, "dt": float, "return": outputs_type}
    namespace = {
        "__module__": "fmu",
        "__doc__": description.text,
        "step": step,
        "_arguments": (description, is_controller),
        "_description": description,
        "_parameters": parameters,
        "_inputs": inputs,
        "_outputs_type": outputs_type,
    }
    fields = [(key, _parameter(each), each.start) for key, each in parameters.items()]
    return dataclasses.make_dataclass("Fmu", fields, bases=(_Fmu,), namespace=namespace, eq=False)


def _keyed(variables: Sequence[Variable], taken: Collection[str]) -> dict[str, Variable]:
    """By names that a rig file can have: `tank.T[1]` is `tank_T_1`. One that needs no change keeps its own."""
    keyed: dict[str, Variable] = {}
    own = {variable.name for variable in variables}
    for variable in variables:
        stem = re.sub(r"[^A-Za-z0-9_]+", "_", variable.name)[-_LONGEST_NAME:].strip("_")
        if not stem[:1].isalpha() or stem in taken or keyword.iskeyword(stem):
            stem = f"fmu_{stem}".strip("_")
        key, count = stem, 1
        while key in keyed or (key in own and key != variable.name):
            count += 1
            key = f"{stem}_{count}"
        keyed[key] = variable
    return keyed


def _port(variable: Variable, kind: type) -> Any:
    return Annotated[kind, variable.unit or "*", variable.description]


def _parameter(variable: Variable) -> Any:
    port = _port(variable, variable.type)
    return Annotated[port, Interval(ge=variable.min, le=variable.max)] if variable.type in (int, float) else port


copyreg.pickle(_FmuType, lambda cls: (_fmu_class, cls._arguments))
