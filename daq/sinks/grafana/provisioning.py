"""The files of Grafana's provisioning folder."""

import json
from collections.abc import Sequence

from daq.core.errors import InputError
from daq.rig.rig import Rig
from daq.rig.schema.storage import InfluxConfig
from daq.sinks.grafana.alerts import alert_rules
from daq.sinks.grafana.fleet_dashboard import fleet_dashboard
from daq.sinks.grafana.panels import DATASOURCE
from daq.sinks.grafana.rig_dashboard import rig_dashboard

_LOCAL = InfluxConfig(url="http://127.0.0.1:8086", database="lab")

_PROVIDER = """\
apiVersion: 1
providers:
  - name: Wattrig
    folder: Wattrig
    type: file
    options:
      path: /etc/grafana/provisioning/dashboards/wattrig
"""
_DATASOURCE = """\
# Grafana takes the login from its own environment.
apiVersion: 1
datasources:
  - name: Wattrig
    uid: {uid}
    type: influxdb
    access: proxy
    url: {url}
    jsonData:
      dbName: {database}
      httpMode: POST
"""
_PASSWORD = """\
    user: $INFLUXDB_USER
    secureJsonData:
      password: $INFLUXDB_PASSWORD
"""
_TOKEN = """\
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token $INFLUXDB_TOKEN
"""


def made_files(rigs: Sequence[Rig]) -> dict[str, str]:
    """The text of those that follow from the rig files, by path. No rig's name starts with "_"."""
    documents = {"alerting/wattrig.json": alert_rules(), "dashboards/wattrig/_fleet.json": fleet_dashboard()}
    for rig in rigs:
        if (path := f"dashboards/wattrig/{rig.name}.json") in documents:
            raise InputError(f'two of the rigs are named "{rig.name}"; give each its own name')
        documents[path] = rig_dashboard(rig)
    return {path: _compact(document) + "\n" for path, document in documents.items()}


def settings_files(rigs: Sequence[Rig]) -> dict[str, str]:
    """The text of those that a user may have to adapt, by path."""
    named = {(c.url, c.database or c.bucket): c for rig in rigs if (c := rig.config.influxdb)}
    if len(named) > 1:
        databases = " and ".join(f"{database} at {url}" for url, database in named)
        raise InputError(f"these dashboards share one data source, but the rigs write to {databases}")
    config = next(iter(named.values()), _LOCAL)
    database = _literal(config.database or config.bucket or "")
    source = _DATASOURCE.format(uid=DATASOURCE["uid"], url=_literal(config.url), database=database)
    login = _PASSWORD if config.database else _TOKEN
    return {"datasources/wattrig.yaml": source + login, "dashboards/wattrig.yaml": _PROVIDER}


def _literal(text: str) -> str:
    """A JSON string is YAML too. Grafana would take a single $ for the start of a variable."""
    escaped = json.dumps(text.replace("$", "$$"), ensure_ascii=False)
    return "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in escaped)


def _compact(item: object) -> str:
    """A line for each panel or rule, so that a change to a rig is a small change to its file."""
    if isinstance(item, dict):
        listed = ("panels", "groups", "rules", "list", "templating", "annotations")
        parts = (f"{json.dumps(k)}:{_compact(v) if k in listed else _line(v)}" for k, v in item.items())
        return "{" + ",".join(parts) + "}"
    if isinstance(item, list) and item:
        return "[\n" + ",\n".join(map(_compact, item)) + "\n]"
    return _line(item)


def _line(item: object) -> str:
    return json.dumps(item, ensure_ascii=False, separators=(",", ":"))
