"""An anemometer's MWV sentences."""

import math

from drivers.instruments.nmea_wind import NmeaWind, checksum
from simulators.emulators.emulator import Announcer


class NmeaWindEmulator(Announcer[NmeaWind]):
    def announce(self) -> bytes:
        speed, direction = self.measure("wind_speed"), self.measure("wind_direction")
        angle = f"{round(direction, 1) % 360:05.1f}" if math.isfinite(direction) else ""
        reading = f"{max(0.0, speed):06.2f},M,A" if math.isfinite(speed) else ",M,V"
        body = f"WIMWV,{angle},{self.driver.settings.reference},{reading}".encode()
        return b"$%b*%02X\r\n" % (body, checksum(body))
