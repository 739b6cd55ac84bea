"""The keys of `[journal]` and `[influxdb]`."""

import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from daq.rig.schema.login import Login, check_url, read_secret
from drivers.durations import Duration
from drivers.settings import StrictModel

_BYTES = {"b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12, "kib": 2**10, "mib": 2**20, "gib": 2**30}


def _size(value: object) -> object:
    if not isinstance(value, str):
        return value
    match = re.fullmatch(r"\s*(\d{1,15}(?:\.\d{1,9})?)\s*([a-z]*)\s*", value.lower())
    if not match or (unit := match[2] or "b") not in _BYTES:
        raise ValueError(f'{value!r:.60} is not a size; write a number and kB, MB or GB, like "500MB"')
    return round(float(match[1]) * _BYTES[unit])


class JournalConfig(StrictModel):
    """The local record."""

    path: str | None = Field(None, min_length=1, description="The data folder; NAME.data beside the rig file")
    commit_interval: Duration = Field(1.0, ge=0.05, le=600, description="The most that a power cut can lose")
    max_size: Annotated[int | None, BeforeValidator(_size)] = Field(
        None, ge=500_000, description="The size cap; without one, the only copy is kept while the disk has room"
    )
    retention: Duration | None = Field(None, ge=1, le=100 * 365 * 86400, description="The age at which records go")


class InfluxConfig(Login):
    """The database that the journal is forwarded to."""

    url: str = Field(description="http://HOST:PORT or https://HOST:PORT")
    database: str | None = Field(None, pattern=r"^[^\x00-\x1f]{1,255}$", description="For InfluxDB 1.x")
    org: str | None = Field(None, min_length=1, description="For InfluxDB 2.x")
    bucket: str | None = Field(None, min_length=1, description="For InfluxDB 2.x; for 3, the database")
    token_env: str | None = Field(None, description="The environment variable that holds the token")
    token_file: str | None = Field(None, description="The file that holds the token")

    @field_validator("url")
    @classmethod
    def _url(cls, url: str) -> str:
        return check_url(url, ("http", "https")).rstrip("/")

    @model_validator(mode="after")
    def _one_version(self) -> Self:
        if bool(self.database) == bool(self.bucket):
            raise ValueError("give either database (InfluxDB 1.x), or org and bucket (2.x and 3)")
        if self.token_env and self.token_file:
            raise ValueError("give token_env or token_file, not both")
        if self.database and (self.org or self.token_env or self.token_file):
            raise ValueError("org and a token go with bucket (2.x and 3); with database, use username and a password")
        if self.bucket and self.username:
            raise ValueError("username goes with database (1.x); with bucket, use token_env or token_file")
        return self

    def token(self, folder: Path) -> str | None:
        return read_secret("token", self.token_env, self.token_file, folder)
