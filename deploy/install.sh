#!/bin/bash
# Installs or upgrades cardiopi as a service. It is safe to run again, and keeps the configuration.
set -euo pipefail
umask 022
export PATH=/usr/sbin:/usr/bin:/sbin:/bin

HERE=$(dirname "$(readlink -f "$0")")
# shellcheck source=deploy/common.sh
. "$HERE/common.sh"

USAGE="Usage: sudo $0 [OPTION...]
  --front-end ads1292r|max30003|ad8232|none   for a new configuration (default: ads1292r)
  --microphone NAME|none    for a new configuration: part of its name (default: the I2S one)
  --page local|network|off  the bedside page: for this machine (the default), or for all by HTTPS
  --mosquitto               also set up a broker on this machine, with generated passwords
  --wheel FILE              install this wheel instead of the checkout around this script"

front_end='' microphone='' wheel='' page='' with_broker=false

read_options() {
    while [ $# -gt 0 ]; do
        case $1 in
        --front-end | --microphone | --page | --wheel)
            [ -n "${2:-}" ] || fail "$1 needs a value" 2
            case $1 in
            --front-end) front_end=$2 ;;
            --microphone) microphone=$2 ;;
            --page) page=$2 ;;
            --wheel) wheel=$(readlink -m "$2") ;;
            esac
            shift
            ;;
        --mosquitto) with_broker=true ;;
        -h | --help) echo "$USAGE" && exit ;;
        *) fail "no option $1 (see --help)" 2 ;;
        esac
        shift
    done
    [[ $microphone =~ ^[[:alnum:]\ _.:,()-]*$ ]] ||
        fail "--microphone takes letters, digits, spaces and _.:,()-" 2
    [[ $page =~ ^(local|network|off|)$ ]] || fail "--page takes local, network or off" 2
    [ "$front_end$microphone" != nonenone ] || fail "a monitor needs at least one sensor" 2
    if [ -n "$wheel" ]; then
        [[ -f $wheel && $wheel = *.whl ]] || fail "$wheel is no wheel" 2
    else
        [ -f "$HERE/../pyproject.toml" ] || fail "this is no checkout of cardiopi; use --wheel" 2
    fi
    [[ $front_end =~ ^(none|)$ ]] || has_driver "$front_end" ||
        fail "--front-end $front_end has no driver (see --help)" 2
}

has_driver() {
    local file=drivers/sensors/front_ends/$1.py
    [[ $1 =~ ^[a-z0-9]+$ ]] || return 1
    if [ -n "$wheel" ]; then grep -qaF "$file" "$wheel"; else [ -f "$HERE/../$file" ]; fi
}

check_system() {
    command -v apt-get >/dev/null || fail "this installer needs Debian or Raspberry Pi OS"
    [ "$(getconf LONG_BIT)" = 64 ] || fail "the TFLite runtime needs the 64-bit Raspberry Pi OS"
    local theirs
    if $with_broker && [ ! -f "$BROKER_CONFIG" ] && theirs=$(grep -lsE \
        '^\s*(listener|port|allow_anonymous|password_file|acl_file)\s' \
        /etc/mosquitto/mosquitto.conf /etc/mosquitto/conf.d/*.conf || true) && [ -n "$theirs" ]; then
        fail "Mosquitto is already set up in $theirs; leave out --mosquitto, and fill in [mqtt]"
    fi
}

install_packages() {
    # spidev, PyAudio and the sample loop come as source only.
    local wanted=(ca-certificates gcc libc6-dev portaudio19-dev python3 python3-dev python3-venv)
    wanted+=(fonts-liberation libharfbuzz-subset0 libpangoft2-1.0-0) # For reports as PDF.
    local missing=() package
    ! $with_broker || wanted+=(mosquitto mosquitto-clients)
    [ "$page" != network ] || wanted+=(openssl)
    for package in "${wanted[@]}"; do
        [ "$(dpkg-query -Wf '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
            missing+=("$package")
    done
    if [ ${#missing[@]} -gt 0 ]; then
        say "installing ${missing[*]}"
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -qq --yes --no-install-recommends "${missing[@]}"
    fi
    python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
        fail "Python 3.11 or newer is needed: use Raspberry Pi OS Bookworm or later"
}

# Each build gets an environment of its own, so a failed upgrade leaves the old one running.
build_release() {
    if [ -z "$wheel" ]; then
        say "building the checkout"
        python3 -m venv "$TMPDIR/builder"
        "$TMPDIR/builder/bin/pip" wheel --quiet --no-deps --wheel-dir "$TMPDIR" "$HERE/.."
        wheel=$(echo "$TMPDIR"/cardiopi-*.whl)
    fi
    release=$PREFIX/releases/$({ python3 -V && cat "$wheel"; } | sha256sum | cut -c-12)
    if [ ! -f "$release/complete" ]; then
        say "installing its libraries, which takes some minutes"
        python3 -m venv --clear "$release"
        "$release/bin/pip" install --quiet --no-cache-dir "${wheel}[pi]"
        "$release/bin/python" -I -m drivers.sensors.native >/dev/null ||
            say "the sample loop could not be built in C, so the slower one in Python is used"
        # The wheel may be from another kind of machine.
        "$release/bin/python" -I -m dsp.kernels >/dev/null ||
            say "the kernels could not be built in C, so the slower ones in numpy are used"
        "$release/bin/python" -I -c 'import gpiod, pyaudio, spidev, device.running.monitor'
        sync --file-system "$release"
        touch "$release/complete"
    fi
}

add_user() {
    local group
    for group in audio gpio spi; do
        groupadd --system --force "$group"
    done
    id "$SERVICE_USER" >/dev/null 2>&1 ||
        useradd --system --user-group --home-dir "$STATE_DIR" --shell /usr/sbin/nologin "$SERVICE_USER"
    usermod --append --groups audio,gpio,spi "$SERVICE_USER"
    install -d -o "$SERVICE_USER" -g "$SERVICE_USER" -m 700 "$STATE_DIR"
    install -D -m 644 "$HERE/60-cardiopi.rules" "$UDEV_RULES"
    install -D -m 644 "$HERE/cardiopi-limits.conf" "$LIMITS"
}

write_config() {
    if [ -f "$CONFIG" ]; then
        say "keeping $CONFIG${front_end:+; --front-end is not applied}${microphone:+; --microphone is not applied}"
        return
    fi
    local device_id
    device_id=$("$release/bin/python" -I -c "
from device.config import Config
from device.running.identity import device_id_of
print(device_id_of(Config(state_dir='$STATE_DIR')))")
    local edits=(-e "s/^# device_id = .*/device_id = \"$device_id\"/")
    case $front_end in
    none) edits+=(-e '/^\[ecg\]/,/^enabled/s/^enabled = true/enabled = false/') ;;
    ?*) edits+=(-e "s/^front_end = \"ads1292r\"/front_end = \"$front_end\"/") ;;
    esac
    case $microphone in
    none) edits+=(-e '/^\[microphone\]/,/^enabled/s/^enabled = true/enabled = false/') ;;
    ?*) edits+=(-e "s/^name = \"voicehat\"/name = \"$microphone\"/") ;;
    esac
    sed "${edits[@]}" "$HERE/cardiopi.toml" | install -D -m 644 /dev/stdin "$CONFIG"
}

# Prints a Python expression of the configuration, `c`, as the new release reads it.
setting() {
    "$release/bin/python" -I -c "
import pathlib, sys
from device.config import load_config
from device.running.identity import device_id_of
from dsp.errors import InputError
try:
    c = load_config(pathlib.Path('$CONFIG'))
except InputError as error:
    sys.exit(f'cardiopi: {error}\ncardiopi: mend that and run the installer again')
print($1)"
}

enable_buses() {
    local file lines=() has_ecg has_i2s
    has_ecg=$(setting c.ecg.enabled)
    has_i2s=$(setting "c.microphone.enabled and 'voicehat' in c.microphone.name.lower()")
    [ "$has_ecg" = False ] || lines+=(dtparam=spi=on)
    [ "$has_i2s" = False ] || lines+=(dtparam=i2s=on dtoverlay=googlevoicehat-soundcard)
    file=$(boot_config)
    boot_changed=false
    if [ -n "$file" ]; then
        set_boot_block "$file" "${lines[@]}"
    elif [ ${#lines[@]} -gt 0 ]; then
        say "there is no /boot/firmware/config.txt; on a Pi it needs: ${lines[*]}"
    fi
}

generate_password() {
    [ -s "$1" ] ||
        python3 -c 'import secrets; print(secrets.token_hex(20))' | install -m 640 -g "$2" /dev/stdin "$1"
}

# Once, unless --page asks again: an owner who has since taken the page out keeps it out.
set_up_page() {
    local token=$CONFIG_DIR/page-token http keys=()
    [ -n "$page" ] || [ ! -e "$token" ] || return 0
    http=$(setting "c.web.http or ''")
    case $page in
    network) keys+=(http=0.0.0.0:8080) ;;
    local) keys+=(http=127.0.0.1:8080) ;;
    off) keys+=(http=) ;;
    *) [ -n "$http" ] || keys+=(http=127.0.0.1:8080) ;;
    esac
    # A page that is already open to the network has its token, if only in the unit's environment.
    if [ "$(setting "c.web.token_file is None and (not c.web.http or c.web.address.is_loopback)")" = True ] &&
        ! grep -rqs CARDIOPI_WEB_TOKEN "$UNIT.d"; then
        keys+=(token_file=page-token)
    fi
    if [ "$page" = network ] && [ "$(setting c.web.cert_file)" = None ]; then
        openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 3650 \
            -subj "/CN=cardiopi" -addext "subjectAltName=DNS:$(uname -n),DNS:$(uname -n).local" \
            -keyout "$TMPDIR/page.key" -out "$TMPDIR/page.crt" 2>/dev/null
        install -m 640 -g "$SERVICE_USER" "$TMPDIR"/page.{key,crt} "$CONFIG_DIR"
        keys+=(cert_file=page.crt key_file=page.key)
    fi
    "$release/bin/python" -I "$HERE/set_web_keys.py" "$CONFIG" "${keys[@]}"
    generate_password "$token" "$SERVICE_USER"
}

tell_of_page() {
    local http scheme=http token
    http=$(setting "c.web.http or ''")
    if [ -z "$http" ]; then
        say "the page is off, so only a buzzer or a broker's subscriber can sound an alarm"
        return
    fi
    [ "$(setting c.web.cert_file)" = None ] || scheme=https
    token=$(setting c.web.token_file)
    say "the bedside page is at $scheme://${http/#0.0.0.0/$(uname -n).local}/, and sounds only while it is open"
    [ "$token" = None ] || say "it asks for the token that this prints: sudo cat $token"
    [[ $http != 127.* ]] ||
        say "open it in a browser on this machine; for other computers, run this again with --page network"
}

# Replaces one user's line. The password never appears in a process's arguments.
set_broker_user() {
    local line=$TMPDIR/user
    (umask 077 && echo "$1:$(<"$2")" >"$line")
    mosquitto_passwd -U "$line"
    [ ! -f "$BROKER_USERS" ] || awk -F: -v user="$1" '$1 != user' "$BROKER_USERS" >>"$line"
    install -m 600 -o mosquitto -g mosquitto "$line" "$BROKER_USERS"
}

set_up_broker() {
    local device_id topic
    device_id=$(setting 'device_id_of(c)')
    [ "$device_id" != ward ] || fail "'ward' is the broker's reading user; choose another device_id"
    generate_password "$CONFIG_DIR/mqtt-password" "$SERVICE_USER"
    generate_password "$CONFIG_DIR/ward-password" root
    set_broker_user "$device_id" "$CONFIG_DIR/mqtt-password"
    set_broker_user ward "$CONFIG_DIR/ward-password"
    [ -f "$BROKER_ACL" ] || install -m 640 -o mosquitto -g mosquitto "$HERE/mosquitto/cardiopi.acl" "$BROKER_ACL"
    for topic in settings strip visit mark trend audit reply 'reply/#' health; do # Which an older list lacks.
        grep -q "/$topic\$" "$BROKER_ACL" ||
            sed -i "\|^pattern write cardiopi/%u/active\$|a pattern write cardiopi/%u/$topic" "$BROKER_ACL"
    done
    grep -q '^pattern write homeassistant/' "$BROKER_ACL" ||
        grep '^pattern write homeassistant/' "$HERE/mosquitto/cardiopi.acl" >>"$BROKER_ACL"
    [ -f "$BROKER_CONFIG" ] || install -m 644 "$HERE/mosquitto/cardiopi.conf" "$BROKER_CONFIG"
    if [ "$(setting "'mqtt' in c.model_fields_set")" = True ]; then
        say "keeping [mqtt]; the local broker's user is $device_id, with $CONFIG_DIR/mqtt-password"
    else
        printf '\n[mqtt]\nbroker = "%s"\nusername = "%s"\npassword_file = "mqtt-password"\n' \
            mqtt://127.0.0.1:1883 "$device_id" >>"$CONFIG"
    fi
    ! systemd_runs || systemctl restart mosquitto
}

switch_to_release() {
    ln -sfn "$release" "$PREFIX/next"
    mv -T "$PREFIX/next" "$PREFIX/current"
    ln -sfn "$PREFIX/current/bin/cardiopi" "$COMMAND"
    install -m 755 "$HERE/uninstall.sh" "$PREFIX"
    install -m 644 "$HERE/common.sh" "$PREFIX"
    install -D -m 644 "$HERE/cardiopi.service" "$UNIT"
    install -D -m 644 "$HERE/cardiopi-notify.service" "$NOTIFY_UNIT"
    install -D -m 644 "$HERE/60-cardiopi-watchdog.conf" "$WATCHDOG_CONFIG"
    install -D -m 644 "$HERE/60-cardiopi-journal.conf" "$JOURNAL_CONFIG"
    mkdir -p "$(dirname "$UNIT_LINK")"
    ln -sfn "$UNIT" "$UNIT_LINK"
    if systemd_runs; then
        if ! { udevadm control --reload && udevadm trigger -s spidev -s gpio; }; then
            say "udev did not take the new rules; they apply after a reboot"
        fi
        if ! { systemctl restart systemd-journald && journalctl --flush; }; then
            say "the log is kept through a reset only after a reboot"
        fi
        systemctl daemon-reexec # Which also starts the watchdog.
        systemctl try-restart cardiopi-notify || say "notify did not start; see its journal"
        systemctl restart cardiopi || fail "the service did not start; see journalctl -u cardiopi"
    else
        say "systemd is not running here, so the service starts at the next boot"
    fi
    find "$PREFIX/releases" -mindepth 1 -maxdepth 1 ! -path "$release" -exec rm -rf {} +
}

read_options "$@"
need_root
check_system
# On the card: /tmp may be in memory, of which a Zero 2 W has too little.
TMPDIR=$(mktemp -d /var/tmp/cardiopi.XXXXXX)
trap 'rm -rf "$TMPDIR"' EXIT
install_packages
export TMPDIR
build_release
add_user
write_config
enable_buses
set_up_page
! $with_broker || set_up_broker
switch_to_release

say "installed $("$COMMAND" --version); its configuration is $CONFIG"
tell_of_page
! $boot_changed || say "reboot, so that the changes to $(boot_config) take effect"
say "to check the sensors: sudo systemctl stop cardiopi; sudo -u $SERVICE_USER cardiopi doctor;" \
    "sudo systemctl start cardiopi"
