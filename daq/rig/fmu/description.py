"""What an FMU says of itself, read without running any of it."""

import hashlib
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_PYTHON_TYPES: dict[str, type] = {
    **dict.fromkeys(("Real", "Float32", "Float64"), float),
    **dict.fromkeys(("Integer", "Enumeration", *(f"{u}Int{bits}" for u in ("", "U") for bits in (8, 16, 32, 64))), int),
    "Boolean": bool,
    "String": str,
}
_SPELLINGS = {"Ohm": "Ω", "V.A": "VA"}


@dataclass(frozen=True, slots=True, kw_only=True)
class Variable:
    name: str
    reference: int
    accessor: str
    """What follows `get` and `set` in the names of its FMI functions."""
    type: type
    unit: str
    description: str
    start: Any
    min: float | None
    max: float | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Description:
    path: Path
    digest: str
    text: str
    parameters: tuple[Variable, ...]
    inputs: tuple[Variable, ...]
    outputs: tuple[Variable, ...]


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_description(path: Path) -> Description:
    """Raises ValueError unless it can run here. Arrays are left out, and so is text, but for parameters."""
    if not path.is_file():
        raise ValueError(f"no file {path}; give its path from the rig file")
    try:
        import fmpy
    except ImportError:
        raise ValueError("an FMU needs FMPy; install Wattrig with its extra `fmu`, or `pip install fmpy`") from None
    try:
        with zipfile.ZipFile(path) as archive:
            paths = [name.replace("\\", "/").split("/") for name in archive.namelist()]
        model = fmpy.read_model_description(path, validate=False)
        found = [(each.causality, _variable(each, model.fmiVersion)) for each in model.modelVariables if _fits(each)]
    except Exception as error:  # FMPy raises Exception itself
        raise ValueError(f"{path.name} is not an FMU that can be read: {error}") from None
    if model.fmiVersion.startswith("1.") or model.coSimulation is None:
        kind = "for co-simulation" if model.coSimulation else "without co-simulation"
        raise ValueError(f"{path.name} is FMI {model.fmiVersion} {kind}; export it as FMI 2 or 3, for co-simulation")
    ours = fmpy.platform if model.fmiVersion == "2.0" else fmpy.platform_tuple
    if ours not in (built := {parts[1] for parts in paths if parts[0] == "binaries" and parts[2:] not in ([], [""])}):
        has = f"is built for {', '.join(sorted(built))}" if built else "has no binary"
        raise ValueError(f"{path.name} {has}, and this machine is {ours}; export or compile it for {ours}")

    def of(causality: str) -> tuple[Variable, ...]:
        return tuple(each for its, each in found if its == causality and (each.type is not str or its == "parameter"))

    if not of("output"):
        raise ValueError(f"{path.name} has no output that is one number; mark some as outputs, and export it again")
    return Description(
        path=path,
        digest=digest_of(path),
        text=model.description or model.modelName or path.stem,
        parameters=of("parameter"),
        inputs=of("input"),
        outputs=of("output"),
    )


def _fits(variable: Any) -> bool:
    is_port = variable.causality in ("parameter", "input", "output")
    return is_port and variable.type in _PYTHON_TYPES and not variable.dimensions


def _variable(variable: Any, version: str) -> Variable:
    def stated(key: str) -> Any:
        return getattr(variable, key) or getattr(variable.declaredType, key, None)

    kind, start = _PYTHON_TYPES[variable.type], variable.start
    return Variable(
        name=variable.name,
        reference=variable.valueReference,
        accessor=variable.type.replace("Enumeration", "Integer" if version == "2.0" else "Int64"),
        type=kind,
        unit=_unit(stated("unit") or "", stated("relativeQuantity") in (True, "true", "1")),
        description=variable.description or "",
        start=str(start).lower() in ("true", "1") if kind is bool else kind(start or kind()),
        min=float(stated("min")) if stated("min") else None,
        max=float(stated("max")) if stated("max") else None,
    )


def _unit(text: str, is_difference: bool) -> str:
    """A port in K is a difference to Wattrig, but to FMI it is a temperature unless it is marked as relative."""
    if text in ("K", "degC"):
        return "K" if is_difference else "kelvin" if text == "K" else "°C"
    return _SPELLINGS.get(text) or ("" if text == "1" else text.replace(".", "·"))
