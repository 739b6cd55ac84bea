"""The rig file's [web] table."""

import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from daq.rig.schema.login import read_secret
from drivers.settings import StrictModel

_LISTEN = re.compile(r"(\[[0-9A-Fa-f:.]{2,45}\]|[A-Za-z0-9.-]{1,253}):(?P<port>[0-9]{1,5})")


class WebConfig(StrictModel):
    """The live page and its API. Paths start at the rig file's folder."""

    listen: str = Field("127.0.0.1:8080", description="HOST:PORT; port 0 takes any that is free")
    token_env: str | None = Field(None, description="The environment variable that holds the token")
    token_file: str | None = Field(None, description="The file that holds the token")
    private: bool = Field(False, description="Watching needs the token on this machine too")
    hosts: list[Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,253}$")]] = Field(
        [], description="Further names by which the page is reached, without a port"
    )
    headlines: list[str] = Field([], max_length=12, description="The channels at the top of the page")
    cert_file: str | None = Field(None, description="A certificate, to serve HTTPS")
    key_file: str | None = Field(None, description="The private key of cert_file")

    @model_validator(mode="before")
    @classmethod
    def _no_secret_in_the_file(cls, table: object) -> object:
        if isinstance(table, dict) and "token" in table:
            raise ValueError("a rig file holds no secret; put the token in token_env or token_file")
        return table

    @field_validator("listen")
    @classmethod
    def _listen(cls, listen: str) -> str:
        if not (match := _LISTEN.fullmatch(listen)) or int(match["port"]) > 65535:
            raise ValueError('write HOST:PORT, like "127.0.0.1:8080", or "0.0.0.0:8080" for every network')
        return listen

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if self.token_env and self.token_file:
            raise ValueError("give token_env or token_file, not both")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self

    @property
    def host(self) -> str:
        return self.listen.rpartition(":")[0].strip("[]").lower()

    @property
    def port(self) -> int:
        return int(self.listen.rpartition(":")[2])

    def token(self, folder: Path) -> str | None:
        return read_secret("token", self.token_env, self.token_file, folder)
