#!/bin/sh
# run-rig sim|real RIG [--set KEY=VALUE]...
# `wattrig run`; and on hardware `wattrig safe` after it, however it ends, as the systemd unit has it.
mode=${1:-}
case $mode in
sim) shift && exec wattrig run --sim "$@" ;;
real) shift ;;
*) echo "run-rig: the mode is sim or real, not \"$mode\"" >&2 && exit 2 ;;
esac

wattrig run "$@" &
service=$!
trap 'kill -TERM $service 2>/dev/null' TERM INT HUP
# A signal ends `wait` early, while the service is still making its outputs safe.
wait $service
status=$?
while kill -0 $service 2>/dev/null; do
    wait $service
    status=$?
done
wattrig safe "$@" || exit
exit $status
