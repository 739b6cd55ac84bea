"""Reads a list of registers as one row, in as few requests as the device allows."""

from collections.abc import Iterable, Mapping, Sequence

from drivers.driver import Row
from drivers.errors import DeviceError
from drivers.modbus.client import DEVICE_FAILURE, ILLEGAL_ADDRESS, ILLEGAL_VALUE, ModbusClient, ModbusRefusal
from drivers.modbus.read_plan import RegisterBlock, Request, plan_blocks
from drivers.modbus.registers import Register
from drivers.request_backoff import MISSES, RequestBackoff, Unanswered

Given = Mapping[Request, Row | DeviceError]
"""The outcomes of requests that are not to be made."""

_NOTHING: Given = {}
_ABOUT_A_REGISTER = (ILLEGAL_ADDRESS, ILLEGAL_VALUE, DEVICE_FAILURE)
"""The exceptions with which devices refuse a whole block for the sake of one register in it."""


class _Holed(Exception):
    """The device refuses a register that lies between these values and their companions, by position."""


class Reader:
    """A value comes in one reply with its status and exponent. Where no reply can hold them all, it is read between
    two reads of them, and counts only when both agree.

    With a `backoff`, a block that goes unanswered costs only its own values. Without one, it fails the read.
    """

    def __init__(
        self,
        client: ModbusClient,
        backoff: RequestBackoff[Request, Row] | None,
        registers: Iterable[Register],
        max_block: int = 125,
        max_gap: int = 0,
        fences: Sequence[int] = (),
    ) -> None:
        self._client, self._backoff = client, backoff
        self._registers = list(registers)
        self._limits = (max_block, max_gap, fences)
        self._plan(at for at, one in enumerate(self._registers) if one.companions and len(one.span) > max_block)

    @property
    def requests(self) -> list[RegisterBlock]:
        """Every block that it asks for, in order."""
        return (self._companions.requests if self._companions else []) + self._blocks

    async def read(self) -> Row:
        cut: Unanswered[Request] | None = None
        if self._backoff is None or not self._backoff.failing:
            try:
                return await (self._pass(_NOTHING) if self._companions else self._read_blocks(_NOTHING))
            except _Holed as holed:
                self._plan([*self._far, *holed.args])
                return await self.read()
            except Unanswered as unanswered:
                if self._backoff is None:
                    raise unanswered.error from None
                cut = unanswered
        return await self._backoff.scan(lambda: [block.request for block in self.requests], self._ask, self._pass, cut)

    async def _ask(self, request: Request) -> Row:
        block = next(block for block in reversed(self.requests) if block.request == request)
        return await self._client.read_values(*request, block.decode)

    async def _pass(self, given: Given) -> Row:
        while True:
            try:
                return await (
                    self._read_apart(self._companions, given) if self._companions else self._read_blocks(given)
                )
            except _Holed as holed:
                self._plan([*self._far, *holed.args])

    def _plan(self, far: Iterable[int]) -> None:
        self._far = {at: self._registers[at] for at in far}
        self._places = sorted({(one.table, address) for one in self._far.values() for address in one.companions})
        words = [Register.model_validate({"table": table, "register": address}) for table, address in self._places]
        self._companions: Reader | None = Reader(self._client, self._backoff, words, *self._limits) if words else None
        bare = {at: one.but(exponent=None, valid=[], offset=0.0) for at, one in self._far.items()}
        self._use(plan_blocks((bare.get(at, one) for at, one in enumerate(self._registers)), *self._limits))

    async def _read_apart(self, companions: "Reader", given: Given) -> Row:
        # A reply from before the first read of the companions could belong with other ones.
        given = {request: outcome for request, outcome in given.items() if isinstance(outcome, DeviceError)}
        before = await self._read_companions(companions, given)
        row = await self._read_blocks(given)
        after = await self._read_companions(companions, given)
        for at, register in self._far.items():
            row[at] = _judge(register, row[at], before, after)
        return row

    async def _read_companions(self, reader: "Reader", given: Given) -> dict[tuple[str, int], float | str]:
        try:
            return dict(zip(self._places, await reader._pass(given), strict=True))
        except DeviceError as error:
            if error.reason == "offline":
                raise
            return dict.fromkeys(self._places, error.reason)

    async def _read_blocks(self, given: Given) -> Row:
        row: Row = []
        failures: list[DeviceError] = []
        blocks, index = self._blocks, 0
        while index < len(blocks):
            block = blocks[index]
            try:
                if failures and failures[-1].reason == "offline":
                    raise failures[-1]
                if not (given and block.request in given):
                    row += await self._client.read_values(block.table, block.first, block.count, block.decode)
                elif isinstance(outcome := given[block.request], DeviceError):
                    raise outcome.with_traceback(None)
                else:
                    row += outcome
            except DeviceError as error:
                if error.reason in MISSES and block.request not in given:
                    self._use(blocks)
                    raise Unanswered(block.request, error) from None
                code = error.code if isinstance(error, ModbusRefusal) else None
                if code in _ABOUT_A_REGISTER and (halves := block.halves()):
                    blocks = [*blocks[:index], *halves, *blocks[index + 1 :]]
                    continue
                holed = [at for at, one in block.members if len(one.span) > one.width + len(one.companions)]
                if code == ILLEGAL_ADDRESS and holed:
                    raise _Holed(*holed) from None
                failures.append(error)
                row += [error.reason] * len(block.positions)
            index += 1
        if failures and len(failures) == len(blocks):
            raise failures[0]  # and the split is forgotten: a device that is starting up refuses everything
        if blocks is not self._blocks:
            self._use(blocks)
        return [row[at] for at in self._order] if self._order else row

    def _use(self, blocks: list[RegisterBlock]) -> None:
        self._blocks = blocks
        positions = [position for block in blocks for position in block.positions]
        in_order = positions == sorted(positions)
        self._order = [] if in_order else sorted(range(len(positions)), key=positions.__getitem__)


def _judge(register: Register, value: float | str, *moments: dict[tuple[str, int], float | str]) -> float | str:
    """The value, given what its companions said at each moment."""
    powers: set[int | None] = set()
    for moment in moments:
        words: dict[int, int] = {}
        for address in register.companions:
            if isinstance(word := moment[register.table, address], str):
                return word
            words[address] = int(word)
        if not all(condition.holds(words[condition.address]) for condition in register.valid):
            return "invalid"
        powers.add(register.exponent.power(words[register.exponent.address]) if register.exponent else 0)
    if isinstance(value, str):
        return value
    if len(powers) > 1:
        return "unstable"
    if (power := powers.pop()) is None:
        return "no_value"
    return float(value * 10 ** max(power, 0) / 10 ** max(-power, 0)) + register.offset
