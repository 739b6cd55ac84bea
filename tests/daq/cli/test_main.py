import json
import pkgutil

import pytest

from daq.cli import commands
from daq.rig import reference
from testbed.servers import free_port


def _commands(package, words=()):
    for entry in pkgutil.iter_modules(package.__path__):
        if entry.ispkg:
            yield from _commands(pkgutil.resolve_name(f"{package.__name__}.{entry.name}"), (*words, entry.name))
        elif not entry.name.startswith("_"):
            yield " ".join((*words, entry.name))


@pytest.mark.parametrize("command", list(_commands(commands)))
def test_every_command_has_help_with_an_example(wattrig, command):
    done = wattrig(*command.split(), "--help")
    assert done.code == 0
    assert f"wattrig {command}" in done.out.partition("Example")[2]


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("check pv-bnch", 'did you mean "pv-bench"?'),
        ("simulate pv-bench --for soon", "--for: 'soon' is not a duration"),
        ("simulate pv-bench --for 1s --every 150ms", "whole number"),
        ("simulate pv-bench --scenario nope", 'no scenario "nope"'),
        ("simulate pv-bench --weather nope.csv", "nope.csv"),
        ("simulate pv-bench --set oops", "write KEY=VALUE"),
        ("run pv-bench --sim-only dcd", 'did you mean "dcdc"?'),
        ("run pv-bench --weather x.csv", "add --sim"),
        ("run pv-bench --set controllers.tracker.inputs.voltage=pv.voltage", "which is only simulated"),
        ("init pv", "pv-bench"),
        ("list incond", 'did you mean "inccond"?'),
        ("simlate pv-bench", "simulate"),
    ],
)
def test_bad_input_is_exit_code_2_with_a_message_and_no_traceback(wattrig, arguments, said):
    done = wattrig(*arguments.split())
    assert (done.code, done.out) == (2, "")
    assert said in done.err and "Traceback" not in done.err


def test_a_device_that_is_not_there_reads_null_with_the_reason(wattrig, tmp_path):
    (tmp_path / "x.toml").write_text(
        f'name = "x"\n[devices.d]\ndriver = "lab-dcdc"\nlink = "tcp://127.0.0.1:{free_port()}"'
    )
    done = wattrig("read", "x.toml", "--json")
    assert json.loads(done.out)["d.voltage"] == {"value": None, "unit": "V", "quality": "offline"}
    assert done.code == 1 and "cannot open tcp://127.0.0.1" in done.err


def test_init_overwrites_nothing(wattrig, tmp_path):
    (tmp_path / "pv-bench.toml").write_text("mine")
    assert wattrig("init", "pv-bench").code == 2
    assert (tmp_path / "pv-bench.toml").read_text() == "mine"


def test_everything_that_is_listed_has_a_description_and_can_be_shown(wattrig):
    found = reference.everything()
    assert json.loads(wattrig("list", "--json").out) == found
    for entries in found.values():
        for name, description in entries.items():
            assert description and wattrig("list", name).code == 0, name
