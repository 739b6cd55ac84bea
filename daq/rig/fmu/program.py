"""The process that holds one instance of an FMU, whose native code may crash or hang."""

import signal
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import fmpy
from fmpy.simulation import instantiate_fmu

from daq.rig.fmu.description import Description, Variable, digest_of

_WARNING = 1  # the lowest of FMI's statuses that is not OK


class _Instance:
    """It is initialised at its first step, with that step's inputs."""

    def __init__(self) -> None:
        self.complaint = ""
        """The last that it has logged in this call."""
        self._fmu: Any = None
        self._steps: int | None = None

    def load(self, description: Description, folder: str, parameters: Mapping[Variable, Any], period: float) -> None:
        if digest_of(description.path) != description.digest:
            raise ValueError("it has changed since the rig was loaded")
        self._description, self._period = description, period
        fmpy.extract(description.path, folder)
        model = fmpy.read_model_description(folder, validate=False)
        self._is_fmi2 = model.fmiVersion == "2.0"
        self._fmu = instantiate_fmu(folder, model, "CoSimulation", logger=self._log)
        if self._is_fmi2:
            self._fmu.setupExperiment(startTime=0.0)
        self._set(list(parameters), list(parameters.values()))

    def step(self, inputs: Sequence[Any], count: int) -> list[float]:
        fmu = self._fmu
        if self._steps is None:
            fmu.enterInitializationMode()
            self._set(self._description.inputs, inputs)
            fmu.exitInitializationMode()
            self._steps = 0
        elif count:
            self._set(self._description.inputs, inputs)
        for _ in range(count):
            outcome = fmu.doStep(self._steps * self._period, self._period)
            if not self._is_fmi2 and outcome[1]:
                raise ValueError("it has asked to end the simulation")
            self._steps += 1
        return [float(getattr(fmu, f"get{each.accessor}")([each.reference])[0]) for each in self._description.outputs]

    def end(self) -> None:
        if self._steps is not None:
            self._fmu.terminate()

    def _set(self, variables: Sequence[Variable], values: Sequence[Any]) -> None:
        for variable, value in zip(variables, values, strict=True):
            getattr(self._fmu, f"set{variable.accessor}")([variable.reference], [value])

    def _log(self, *arguments: Any) -> None:
        """FMI 2 and 3 differ in what comes before these."""
        status, _, message = arguments[-3:]
        if status >= _WARNING and message:
            self.complaint = " ".join(message.decode(errors="replace").split())[:500]


def _serve(connection: Connection) -> None:
    """The kernel ends a call that hangs, by SIGALRM, even if whoever asked for it has gone."""
    instance = _Instance()
    calls: dict[str, Callable[..., Any]] = {"load": instance.load, "step": instance.step, "end": instance.end}
    with suppress(EOFError, OSError):
        while True:
            name, seconds, arguments = connection.recv()
            instance.complaint = ""
            signal.setitimer(signal.ITIMER_REAL, seconds)
            try:
                answer = (calls[name](*arguments), "")
            except Exception as error:
                answer = (None, f"{error} {instance.complaint}".strip(" .") or repr(error))
            signal.setitimer(signal.ITIMER_REAL, 0)
            connection.send(answer)


if __name__ == "__main__":
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):  # these are for its parent, which then hangs up
        signal.signal(number, signal.SIG_IGN)
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    _serve(Connection(int(sys.argv[1])))
