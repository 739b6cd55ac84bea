"""The rig file's tables that say where the record goes: [journal], [mqtt] and [influxdb]."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Self
from urllib.parse import urlsplit

from pydantic import BeforeValidator, Field, field_validator, model_validator

from daq.errors import InputError
from drivers.settings import Duration, Table

if TYPE_CHECKING:
    import ssl

# The recorder's health channels, and their units. Counts are of values unless they say otherwise.
HEALTH = {
    "backlog": "",  # in the journal, and not yet in InfluxDB
    "journal_size": "MB",
    "disk_free": "MB",
    "commit_time": "s",
    "journal_lost": "",  # since the run began
    "influxdb_online": "",
    "influxdb_rejected": "",  # lines
    "mqtt_online": "",
    "mqtt_dropped": "",  # messages
    "clock_steps": "",
}

_BYTES = {"b": 1, "kb": 10**3, "mb": 10**6, "gb": 10**9, "tb": 10**12, "kib": 2**10, "mib": 2**20, "gib": 2**30}
_LONGEST_SECRET = 16_384


def _size(value: object) -> object:
    if not isinstance(value, str):
        return value
    match = re.fullmatch(r"\s*(\d{1,15}(?:\.\d{1,9})?)\s*([a-z]*)\s*", value.lower())
    if not match or (unit := match[2] or "b") not in _BYTES:
        raise ValueError(f'{value!r:.60} is not a size; write a number and kB, MB or GB, like "500MB"')
    return round(float(match[1]) * _BYTES[unit])


def check_url(url: str, schemes: tuple[str, str]) -> str:
    """Refuses a server's address that is malformed or holds a secret. No message repeats the address."""
    if "@" in url or "?" in url:
        raise ValueError("a URL may hold no user, password or query; use username, and password_env or password_file")
    try:
        parts = urlsplit(url)
        good = parts.scheme in schemes and parts.port != 0 and bool((parts.hostname or "").encode("idna"))
    except ValueError:
        good = False
    if not good or len(url) > 500 or re.search(r"[\s#]", url):
        raise ValueError(f"write the URL as {schemes[0]}://HOST:PORT, or {schemes[1]}://HOST:PORT for TLS")
    return url


class JournalConfig(Table):
    """The local record."""

    path: str | None = Field(None, min_length=1, description="The data folder; NAME.data beside the rig file")
    commit_interval: Duration = Field(1.0, ge=0.05, le=600, description="The most that a power cut can lose")
    max_size: Annotated[int, BeforeValidator(_size)] = Field(4 * 10**9, ge=500_000, description="The size cap")
    retention: Duration | None = Field(None, ge=1, le=100 * 365 * 86400, description="The age at which records go")


class Login(Table):
    """How to prove who we are to a server, and check who it is. Paths start at the rig file's folder."""

    username: str | None = Field(None, min_length=1, max_length=256)
    password_env: str | None = Field(None, description="The environment variable that holds the password")
    password_file: str | None = Field(None, description="The file that holds the password")
    ca_file: str | None = Field(None, description="The authority to trust for TLS, in place of the system's")
    cert_file: str | None = Field(None, description="Our certificate, for a server that asks for one")
    key_file: str | None = Field(None, description="The private key of cert_file")

    @model_validator(mode="before")
    @classmethod
    def _no_secret_in_the_file(cls, table: object) -> object:
        for key in ("password", "token"):
            if isinstance(table, dict) and key in table:
                raise ValueError(f"a rig file holds no secret; put the {key} in {key}_env or {key}_file")
        return table

    @model_validator(mode="after")
    def _login_is_whole(self) -> Self:
        if self.password_env and self.password_file:
            raise ValueError("give password_env or password_file, not both")
        if (self.password_env or self.password_file) and not self.username:
            raise ValueError("a password needs a username")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file")
        return self

    def password(self, folder: Path) -> str | None:
        return read_secret("password", self.password_env, self.password_file, folder)

    def tls(self, url: str, folder: Path) -> "ssl.SSLContext | None":
        """What checks the server's certificate and name, or None if `url` does not ask for TLS."""
        if not url.startswith(("mqtts:", "https:")):
            if self.ca_file or self.cert_file:
                raise InputError(f"ca_file and cert_file are for TLS, which {url} does not use; write mqtts or https")
            return None
        import ssl

        try:
            context = ssl.create_default_context(cafile=self.ca_file and folder / self.ca_file)
            if self.cert_file:
                # The empty password keeps OpenSSL from prompting for an encrypted key.
                context.load_cert_chain(folder / self.cert_file, self.key_file and folder / self.key_file, "")
        except OSError as error:
            files = ", ".join(str(folder / name) for name in (self.ca_file, self.cert_file, self.key_file) if name)
            raise InputError(f"cannot load the TLS files for {url} ({files}): {error.strerror}") from None
        return context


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


def read_secret(key: str, variable: str | None, file: str | None, folder: Path) -> str | None:
    if variable:
        origin, secret = f"{key}_env: the environment variable {variable}", os.environ.get(variable, "")
    elif file:
        origin = f"{key}_file: {folder / file}"
        try:
            with (folder / file).open(encoding="utf-8-sig", errors="surrogateescape") as stream:
                secret = stream.read(_LONGEST_SECRET + 1)
        except OSError as error:
            raise InputError(f"{origin} cannot be read: {error.strerror}") from None
    else:
        return None
    secret = secret.rstrip("\r\n")
    if not secret:
        raise InputError(f"{origin} is empty or not set; put the {key} in it")
    if len(secret) > _LONGEST_SECRET or not secret.isprintable():
        raise InputError(f"{origin} must hold one line of text, of at most {_LONGEST_SECRET} characters")
    return secret
