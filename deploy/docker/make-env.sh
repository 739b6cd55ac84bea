#!/bin/sh
# Writes .env beside compose.yaml, with new random passwords. One that is there already is left alone.
set -eu
cd "$(dirname "$0")"
mkdir -p rigs
if [ -e .env ]; then
    echo "Kept $PWD/.env"
    exit 0
fi
umask 077
{
    echo "# RIG is a bundled rig, or /rigs/FILE.toml for a file in ./rigs. RIG_NAME is its name. MODE is sim or real."
    printf 'RIG=pv-bench\nRIG_NAME=pv-bench\nMODE=sim\n'
    for name in MQTT_RIG MQTT_VIEWER MQTT_OPERATOR INFLUXDB_ADMIN INFLUXDB_WRITE INFLUXDB_READ GRAFANA_ADMIN PAGE; do
        echo "${name}_PASSWORD=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')"
    done
} >.env
echo "Wrote $PWD/.env"
