"""Parameters that change while a rig runs, and what becomes of an operator's settings at a restart."""

import asyncio
import json

import pytest

from tests.support.fan_room import VENTING, until

DIALS = """
[setpoints.dial]
kept = { unit = "%", min = 0, max = 100, safe = 0, retain = true }
plain = { min = 0, max = 100, safe = 0 }
[interlocks.dial_guard]
when = "room.hydrogen > 2"
set = { "dial.kept" = 0 }
"""
LOOP = """
[controllers.loop]
type = "pid"
kp = 10
ki = 0
transfer_time = 1e9
inputs = { measurement = "room.hydrogen", setpoint = 5 }
outputs = { output = "room.fan" }
"""
OWN = '[controllers.own]\ntype = "law.py:Law"\ninputs = { x = "room.hydrogen" }\noutputs = { y = "room.fan" }\n'
LAW = """
from dataclasses import dataclass

@dataclass
class In:
    x: float

@dataclass
class Out:
    y: float

@dataclass
class Law:
    level: float = 100.0

    def __post_init__(self):
        while self.level == 13:
            pass

    def step(self, inputs: In, dt: float) -> Out:
        return Out(self.level)
"""


def add(room, text):
    room.rig.write_text(room.rig.read_text() + text)


async def test_a_gain_changes_with_no_bump_and_then_acts(room, wattrig):
    add(room, LOOP.replace("setpoint = 5", 'setpoint = "dial.plain"') + DIALS)
    async with room.service() as service:
        fan = service.engine.guard.outputs["room.fan"]
        await until(lambda: service.engine.loops["loop"].status.name == "RUNNING")
        service.operator.set("dial.plain", 5, "the test")
        await until(lambda: fan.value == pytest.approx(50))
        seen = []
        service.engine.observers.append(lambda now: seen.append(fan.value))
        answer = await asyncio.to_thread(wattrig, "set", room.rig, "loop.kp", "40", "--json")
        assert json.loads(answer.out)["value"] == 40
        since = service.now
        await until(lambda: service.now > since + 0.5)
        assert seen == pytest.approx([50] * len(seen))
        service.operator.set("dial.plain", 6, "the test")
        await until(lambda: fan.value == pytest.approx(90))
        assert "loop.kp" in (await asyncio.to_thread(wattrig, "status", room.rig)).out
        assert await service.tuning.set("loop.kp", "auto", "the test") is None
        assert (service.tuning.changed, service.engine.loops["loop"].block.make().kp) == ({}, 10)


async def test_a_bad_parameter_changes_nothing(room):
    add(room, LOOP)
    mistakes = [
        ("loop.kq", "1", 'unknown key "kq"'), ("loop.kp", "-1", "greater than or equal to 0"),
        ("loop.kp", "nan", "finite"), ("loop.kp", "1,5", "a number"), ("loop.kp.x", "1", "no parameter"),
        ("loop.type", "droop", "no parameter"), ("loop.min", "5000", "at most"), ("lop.kp", "1", '"loop"'),
    ]  # fmt: skip
    async with room.service() as service:
        block = service.engine.loops["loop"].block
        for key, text, said in mistakes:
            assert said in await service.tuning.set(key, text, "the test")
        assert service.tuning.changed == {} and service.engine.loops["loop"].block is block


async def test_a_users_controller_takes_a_parameter_in_its_own_process_and_cannot_hang_the_service(room, tmp_path):
    (tmp_path / "law.py").write_text(LAW)
    add(room, OWN)
    async with room.service() as service:
        await until(lambda: room.state[1] == 100)
        assert await service.tuning.set("own.level", "high", "the test") == "expected a number, not 'high'"
        assert await service.tuning.set("own.level", "200", "the test") is None
        await until(lambda: room.state[1] == 200)
        assert not [event for event in service.snapshot.events if event.kind == "failed"]
        room.hydrogen = 4
        assert "more than 2 s" in await service.tuning.set("own.level", "13", "the test")
        await until(lambda: room.state == VENTING)
        assert service.tuning.changed == {"own.level": 200}


async def test_a_marked_set_point_outlasts_restarts_and_all_else_is_reported_once(room):
    add(room, LOOP + DIALS)
    async with room.service() as service:
        await until(lambda: service.operator.set("dial.kept", 42, "the test") is None)
        service.operator.set("dial.plain", 7, "the test")
        service.operator.set_manual("loop", True, "the test")
        await service.tuning.set("loop.kp", "3", "the test")
    async with room.service() as service:
        outputs = service.engine.guard.outputs
        await until(lambda: outputs["dial.kept"].value == 42)
        told = service.alarms.standing["service.reverted"].message
        assert outputs["dial.plain"].value == 0
        assert [each in told for each in ("dial.plain", "left manual", "loop.kp", "dial.kept")] == [True] * 3 + [False]
        service.alarms.acknowledge("*", "the test")
    async with room.service() as service:
        await until(lambda: service.engine.guard.outputs["dial.kept"].value == 42)
        assert "service.reverted" not in service.alarms.standing


@pytest.mark.parametrize(
    "edit",
    [('unit = "%", min', 'unit = "W", min'), ("max = 100, safe = 0, r", "max = 9, safe = 0, r"), ("> 2", "> -1")],
)
async def test_a_kept_value_does_not_come_back_in_another_unit_past_a_limit_or_under_a_trip(room, edit):
    add(room, DIALS)
    async with room.service() as service:
        await until(lambda: service.operator.set("dial.kept", 42, "the test") is None)
    room.edit(edit)
    async with room.service() as service:
        await until(lambda: "service.reverted" in service.alarms.standing)
        assert service.engine.guard.outputs["dial.kept"].value == 0
