#!/bin/bash
# Removes cardiopi. The configuration and the recordings stay, unless --purge is given.
set -euo pipefail
export PATH=/usr/sbin:/usr/bin:/sbin:/bin

# shellcheck source=deploy/common.sh
. "$(dirname "$(readlink -f "$0")")/common.sh"

case "$*" in
'') purge=false ;;
--purge) purge=true ;;
*) fail "usage: sudo $0 [--purge]   (--purge also deletes $CONFIG_DIR and $STATE_DIR)" 2 ;;
esac
need_root

if systemd_runs && [ -f "$UNIT" ]; then
    systemctl stop cardiopi
    [ ! -f "$NOTIFY_UNIT" ] || systemctl disable --now cardiopi-notify
fi
file=$(boot_config)
[ -z "$file" ] || set_boot_block "$file"
rm -f "$NOTIFY_UNIT" "$UNIT" "$UNIT_LINK" "$UDEV_RULES" "$WATCHDOG_CONFIG" "$JOURNAL_CONFIG" "$LIMITS" "$COMMAND"
rm -rf "$PREFIX"
! systemd_runs || systemctl daemon-reload

if ! $purge; then
    say "removed; $CONFIG_DIR, $STATE_DIR, their user and any broker settings are kept"
    exit
fi
if [ -f "$BROKER_CONFIG" ]; then
    rm -f "$BROKER_CONFIG" "$BROKER_ACL" "$BROKER_USERS"
    # Without those it would let any local program read the patient's retained messages.
    ! systemd_runs || systemctl disable --now mosquitto
    say "Mosquitto still holds its retained messages, in /var/lib/mosquitto"
fi
rm -rf "$CONFIG_DIR" "$STATE_DIR" /var/{lib,cache}/{,private/}cardiopi-notify
! id "$SERVICE_USER" >/dev/null 2>&1 || userdel "$SERVICE_USER"
say "removed, with its configuration and data"
