#!/bin/sh
# Installs the Debian packages that the tests run against. Where it cannot, those tests skip with the reason.
# Arguments name more, as PROGRAM:PACKAGE.
PATH="$PATH:/usr/sbin:/sbin"
missing=""
for need in mosquitto:mosquitto mosquitto_sub:mosquitto-clients influxd:influxdb mbpoll:mbpoll socat:socat \
    openssl:openssl git:git chromium:chromium \
    systemd-analyze:systemd strace:strace shellcheck:shellcheck npm:npm "$@"; do
    command -v "${need%:*}" >/dev/null || missing="$missing ${need#*:}"
done
[ -n "$missing" ] || exit 0

root=""
[ "$(id -u)" = 0 ] || root="sudo"
[ -t 0 ] || root="${root:+sudo -n}"
echo "Installing Debian packages for the tests:$missing"
$root apt-get update -qq
for package in $missing; do
    $root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$package" >/dev/null ||
        echo "Could not install $package: the tests that need it will skip."
done
