"""The fixtures of docs/testing.md. pytest loads this in every run, so the machinery is imported only on use."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from daq.simulation.result import Result
    from daq.testing.running_rig import RunningRig


@pytest.fixture
def simulate_rig(request: pytest.FixtureRequest) -> Callable[..., "Result"]:
    """simulate_rig(rig, duration, *, scenario, weather, seed, every, set): runs a Wattrig rig in virtual time."""
    from daq.engine.expectations.verdict import failures
    from daq.simulation import result as simulation

    def simulate(rig: str | Path, duration: float | str | None = None, **options: Any) -> "Result":
        __tracebackhide__ = True
        result = simulation.simulate(_beside(request, rig), duration, **_placed(request, options))
        if failed := failures(result.expectations):
            raise AssertionError(failed)
        return result

    return simulate


@pytest.fixture
def run_rig(
    request: pytest.FixtureRequest, tmp_path_factory: pytest.TempPathFactory
) -> Iterator[Callable[..., "RunningRig"]]:
    """run_rig(rig, *, scenario, weather, seed, set): runs a Wattrig rig against emulators until the test ends."""
    from daq.testing.running_rig import RunningRig

    def run(rig: str | Path, **options: Any) -> RunningRig:
        running = RunningRig(_beside(request, rig), tmp_path_factory.mktemp("rig"), **_placed(request, options))
        return stack.enter_context(running)

    with ExitStack() as stack:
        yield run


def _beside(request: pytest.FixtureRequest, file: str | Path) -> str | Path:
    """The file of that name beside the test, where there is one, so that pytest may start in any folder."""
    path = request.path.parent / file
    return path if path.is_file() else file


def _placed(request: pytest.FixtureRequest, options: dict[str, Any]) -> dict[str, Any]:
    return options | {"weather": _beside(request, options["weather"])} if options.get("weather") else options
