#!/bin/sh
# Starts the broker in its container, with the settings of deploy/mosquitto and the passwords of .env.
set -eu
umask 077
install -d -m 755 /etc/mosquitto
cd /etc/mosquitto
rm -f wattrig.*
cp /wattrig/wattrig.acl .
# Inside the container it listens on every address; compose.yaml says who can reach that.
sed 's/^listener 1883 .*/listener 1883/' /wattrig/wattrig.conf >wattrig.conf
printf '%s:%s\n' "$RIG_NAME" "$MQTT_RIG_PASSWORD" lab.viewer "$MQTT_VIEWER_PASSWORD" \
    lab.operator "$MQTT_OPERATOR_PASSWORD" >wattrig.passwd
mosquitto_passwd -U wattrig.passwd
chown mosquitto:mosquitto wattrig.*
exec mosquitto -c wattrig.conf
