"""The rig file's [web] table."""

from drivers.settings import Table


class WebConfig(Table):
    listen: str = "127.0.0.1:8080"
