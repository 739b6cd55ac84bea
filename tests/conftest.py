"""Fixtures that any test may use, and the rule that CI skips nothing."""

import gc
import os
import uuid
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import pytest
from hypothesis import settings

from daq.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture(scope="session")
def field_data():
    """The folder of captures, data and papers that belong to others."""
    folder = Path(os.environ.get("WATTRIG_FIELD_DATA", Path(__file__).parents[2] / "shared")).resolve()
    if not (folder / "data").is_dir():
        pytest.skip(f"no field data in {folder}; WATTRIG_FIELD_DATA names the folder")
    return folder


@pytest.fixture(autouse=True, scope="session")
def state_of_wider_fixtures(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WATTRIG_STATE_DIR", str(tmp_path_factory.mktemp("machine")))
        yield


@pytest.fixture(autouse=True)
def machine_state(state_of_wider_fixtures, monkeypatch):
    """Each test is a machine of its own, as far as latches and claims on devices go. The folder is made on use."""
    folder = Path(os.environ["WATTRIG_STATE_DIR"], uuid.uuid4().hex)
    monkeypatch.setenv("WATTRIG_STATE_DIR", str(folder))
    return folder


@pytest.fixture
def never_frozen(monkeypatch):
    """For a service in this process and in real time, to which a stall of the machine would be a gap."""
    monkeypatch.setattr("daq.devices.session._FREEZE", 60.0)


@pytest.fixture
def wattrig(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, in a temporary folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        code = main([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return run


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """The tests import so much that a walk of the garbage collector over it would stall a service for a second."""
    gc.disable()
    try:
        return (yield)
    finally:
        gc.collect()
        gc.freeze()
        gc.enable()


@pytest.fixture(autouse=True)
def imports_stay_hidden_from_the_collector():
    """The command `run` shows it everything again as it ends. To ask `gc` whether it has would cost 0.1 s a test."""
    with mock.patch("gc.unfreeze", wraps=gc.unfreeze) as unfreeze:
        yield
    if unfreeze.called:
        gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _fail_a_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_a_skip_in_ci((yield))


def _fail_a_skip_in_ci(report):
    if report.skipped and os.environ.get("CI") == "true":
        report.outcome = "failed"
        report.longrepr = f"a skip is a failure under CI=true: {report.longrepr}"
    return report
