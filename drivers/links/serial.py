"""A serial port, opened exclusively."""

import asyncio
import os
import termios
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from drivers.links.stream import StreamLink, StreamOptions


class SerialOptions(StreamOptions):
    baud: int = Field(9600, ge=50, le=4_000_000)
    parity: Annotated[Literal["N", "E", "O"], BeforeValidator(lambda text: str(text).upper())] = "N"
    bits: int = Field(8, ge=7, le=8)
    stop: int = Field(1, ge=1, le=2)


class SerialLink(StreamLink[SerialOptions]):
    """serial://PATH"""

    options_type = SerialOptions

    @property
    def gap(self) -> float:
        # Modbus RTU needs 3.5 characters of silence between frames, and at least 1.75 ms; nothing else minds it.
        return max(self.options.gap, 3.5 * 11 / self.options.baud, 0.00175)

    async def _open_transport(self, protocol: asyncio.Protocol) -> asyncio.Transport:
        import serial
        from serial_asyncio_fast import SerialTransport

        options = self.options
        path = os.path.realpath(self.target)  # afresh each time: a replugged adapter gets a new device node
        pty = path.startswith("/dev/pts/")  # a pty refuses any character format but 8N1
        try:
            port = serial.Serial(
                path,
                baudrate=options.baud,
                bytesize=8 if pty else options.bits,
                parity="N" if pty else options.parity,
                stopbits=options.stop,
                exclusive=True,
            )
        except (ValueError, termios.error) as error:
            raise OSError(f"the port refuses these settings: {error}") from None
        return SerialTransport(asyncio.get_running_loop(), protocol, port)
