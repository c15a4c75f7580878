# Where everything goes, for install.sh and uninstall.sh.
# shellcheck shell=bash disable=SC2034

SERVICE_USER=cardiopi
PREFIX=/opt/cardiopi
COMMAND=/usr/local/bin/cardiopi
CONFIG_DIR=/etc/cardiopi
CONFIG=$CONFIG_DIR/cardiopi.toml
STATE_DIR=/var/lib/cardiopi
UNIT=/etc/systemd/system/cardiopi.service
UNIT_LINK=/etc/systemd/system/multi-user.target.wants/cardiopi.service
NOTIFY_UNIT=/etc/systemd/system/cardiopi-notify.service
UDEV_RULES=/etc/udev/rules.d/60-cardiopi.rules
WATCHDOG_CONFIG=/etc/systemd/system.conf.d/60-cardiopi-watchdog.conf
JOURNAL_CONFIG=/etc/systemd/journald.conf.d/60-cardiopi-journal.conf
LIMITS=/etc/security/limits.d/cardiopi.conf
BROKER_CONFIG=/etc/mosquitto/conf.d/cardiopi.conf
BROKER_ACL=/etc/mosquitto/cardiopi.acl
BROKER_USERS=/etc/mosquitto/cardiopi.passwd
BLOCK_START='# cardiopi: begin'
BLOCK_END='# cardiopi: end'

say() { echo "cardiopi: $*" >&2; }

fail() {
    say "$1"
    exit "${2:-1}"
}

need_root() { [ "$(id -u)" = 0 ] || fail "run this as root, with sudo"; }

systemd_runs() { [ -d /run/systemd/system ]; }

# Prints nothing on a system that has none.
boot_config() {
    local file
    for file in /boot/firmware/config.txt /boot/config.txt; do
        if [ -f "$file" ]; then
            echo "$file"
            return
        fi
    done
}

# Makes the given lines our block in a boot configuration; with none, removes the block.
# Sets boot_changed. The file is replaced whole, since a power cut must not leave half of it.
set_boot_block() {
    local file=$1
    shift
    local start end
    start=$(grep -c "^$BLOCK_START" "$file" || true)
    end=$(grep -c "^$BLOCK_END" "$file" || true)
    [ "$start" = "$end" ] || fail "$file has only one of '$BLOCK_START' and '$BLOCK_END'; mend it"
    {
        # shellcheck disable=SC1003 # a\ ends the last line, if it lacks its newline.
        sed -e "/^$BLOCK_START/,/^$BLOCK_END/d" "$file" | sed -e '$a\'
        # [all] ends any section that is for one model only.
        [ $# = 0 ] || printf '%s\n' "$BLOCK_START" '[all]' "$@" "$BLOCK_END"
    } >"$file.new"
    boot_changed=false
    if cmp -s "$file" "$file.new"; then
        rm "$file.new"
    else
        sync "$file.new"
        mv "$file.new" "$file"
        boot_changed=true
    fi
}
