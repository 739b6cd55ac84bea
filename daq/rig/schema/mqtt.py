"""The keys of `[mqtt]`."""

from typing import TYPE_CHECKING

from pydantic import Field, field_validator

from daq.rig.schema.login import Login, check_url
from drivers.durations import Duration

if TYPE_CHECKING:
    pass


class MqttConfig(Login):
    """Live data to a broker, and set-points from it."""

    url: str = Field(description='mqtt://HOST:PORT, mqtts://HOST:PORT, or "embedded" for a broker on loopback')
    commands: bool = Field(False, description="Accept set-points")
    command_lapse: Duration = Field(60.0, ge=0.1, le=365 * 86400, description="How long a set-point holds")
    home_assistant: bool = Field(False, description="Announce each channel to Home Assistant")

    @field_validator("url")
    @classmethod
    def _url(cls, url: str) -> str:
        return url if url == "embedded" else check_url(url, ("mqtt", "mqtts"))
