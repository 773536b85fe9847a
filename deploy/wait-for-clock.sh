#!/bin/sh
# A Pi has no clock that runs while it is off, so after a boot its time is wrong until NTP sets it.
# Waits for that, but only in the first SECONDS after the boot: a plant with no network must start.
set -eu

until [ "$(timedatectl show --property=NTPSynchronized --value)" = yes ]; do
    if [ "$(cut -d . -f 1 /proc/uptime)" -ge "${1:?usage: $0 SECONDS}" ]; then
        echo "The clock is not synchronised; starting with the time that it has." >&2
        exit 0
    fi
    sleep 1
done
