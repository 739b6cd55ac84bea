"""The token that an operator shows: the rig file names it, or else it is made once and kept in the data folder."""

import os
import re
import secrets
from pathlib import Path
from urllib.parse import quote

from daq.errors import InputError, RunError
from daq.rig.rig import Rig
from daq.rig.web import WebConfig

_FORM = re.compile(r"[!-~]{16,256}")


def origin_of(rig: Rig, config: WebConfig) -> str:
    """Where an operator finds the token."""
    if config.token_env:
        return f"the environment variable {config.token_env}"
    return str(rig.folder / config.token_file if config.token_file else _path(rig))


def token_of(rig: Rig, config: WebConfig) -> str:
    token = config.token(rig.folder) or _kept(_path(rig))
    if not _FORM.fullmatch(token):
        raise InputError(
            f"the page's token, in {origin_of(rig, config)}, must be 16 to 256 ASCII characters with no space; "
            "`openssl rand -hex 16` makes one"
        )
    return token


def link(address: str, token: str) -> str:
    """A browser sends a fragment to no server."""
    return f"{address}#token={quote(token, safe='')}"


def _path(rig: Rig) -> Path:
    return rig.data_folder / "page-token"


def _kept(path: Path) -> str:
    try:
        with open(os.open(path, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600), "r+", errors="replace") as file:
            if not (token := file.read(1000).strip()):
                file.write((token := secrets.token_urlsafe(16)) + "\n")
            if os.fstat(file.fileno()).st_mode & 0o077:
                os.fchmod(file.fileno(), 0o600)
            return token
    except OSError as error:
        raise RunError(f"cannot keep the page's token in {path}: {error.strerror}") from None
