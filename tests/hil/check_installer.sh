#!/bin/bash
# Installs twice, upgrades and uninstalls. Run it from a checkout inside a disposable Debian root:
#   debootstrap --variant=minbase --include=ca-certificates trixie ROOT; touch ROOT/disposable
# with /proc and /dev mounted there. It needs apt and pip to work.
set -euo pipefail
if [ ! -f /disposable ]; then
    echo "this changes the system and deletes its recordings, so it needs a file /disposable" >&2
    exit 2
fi
trap 'echo "FAILED at line $LINENO: $BASH_COMMAND" >&2' ERR

DEPLOY=$(dirname "$(readlink -f "$0")")/../../deploy
BOOT=/boot/firmware/config.txt
KEPT=(/etc/cardiopi/cardiopi.toml /etc/cardiopi/{mqtt-password,page-token} /var/lib/cardiopi/keep)
work=$(mktemp -d)
step() { echo "== $*"; }
AS_SERVICE=(setpriv --reuid cardiopi --regid cardiopi --init-groups)
free_port() { python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])'; }
status_of() { "$@" >"$work/output" 2>&1 && echo 0 || echo $?; }

step "bad options change nothing"
[ "$(status_of "$DEPLOY/install.sh" --front-end ads1299)" = 2 ]
[ "$(status_of "$DEPLOY/install.sh" --wheel /no/such.whl)" = 2 ]
[ ! -e /opt/cardiopi ]

step "first install, with no boot partition"
"$DEPLOY/install.sh" --mosquitto --front-end max30003 &>"$work/apt.log"
grep -q '^front_end = "max30003"' /etc/cardiopi/cardiopi.toml
first=$(readlink /opt/cardiopi/current)
"$first/bin/python" -I -c 'from drivers.sensors import native; assert native.library()'
"$first/bin/python" -I -c 'from dsp import kernels; assert kernels.library()'
grep -q 'page is at http://127.0.0.1:8080/' "$work/apt.log"
grep -q 'sudo cat /etc/cardiopi/page-token' "$work/apt.log"
[ "$(stat -c %a:%G /etc/cardiopi/page-token)" = 640:cardiopi ]
grep -q '^Storage=persistent' /etc/systemd/journald.conf.d/*cardiopi*
grep -q '^RuntimeWatchdogSec=' /etc/systemd/system.conf.d/*cardiopi*

step "second install"
mkdir -p /boot/firmware
printf '[pi4]\narm_boost=1\n' | tee "$work/config.txt" >$BOOT
echo "# the user's note" >>/etc/cardiopi/cardiopi.toml
"${AS_SERVICE[@]}" touch /var/lib/cardiopi/keep
sha256sum "${KEPT[@]}" >"$work/kept"
"$DEPLOY/install.sh" --mosquitto
sha256sum --quiet --check "$work/kept"
[ "$(readlink /opt/cardiopi/current)" = "$first" ]
[ "$(grep -c -e '^dtparam=spi=on' -e '^dtoverlay=googlevoicehat-soundcard' $BOOT)" = 2 ]

step "the service's user reaches the broker with the generated password, and nobody without"
# On a free port, since the root shares its network with a machine that may have a broker.
port=$(free_port) page=127.0.0.1:$(free_port)
url=mqtt://127.0.0.1:$port
grep -q '^broker = "mqtt://127.0.0.1:1883"' /etc/cardiopi/cardiopi.toml
sed "s/^listener 1883/listener $port/" /etc/mosquitto/conf.d/cardiopi.conf >"$work/broker.conf"
mosquitto -c "$work/broker.conf" 2>"$work/broker.log" &
broker=$!
trap 'kill $broker' EXIT
[ "$(status_of "${AS_SERVICE[@]}" cardiopi doctor --broker "$url")" = 1 ]
cat "$work/output"
[ "$(grep -cE '^ok +(models|storage|broker)' "$work/output")" = 3 ]
[ "$(status_of mosquitto_sub -h 127.0.0.1 -p "$port" -t '#' -W 2)" = 5 ]
"${AS_SERVICE[@]}" cardiopi run --config /etc/cardiopi/cardiopi.toml --broker "$url" --http "$page" >/dev/null 2>&1 &
monitor=$!
mosquitto_sub -h 127.0.0.1 -p "$port" -u ward -P "$(</etc/cardiopi/ward-password)" \
    -t 'cardiopi/+/active' -t 'cardiopi/+/alert' -C 4 -W 120 | grep -c '"kind":"sensor_fault"'

step "the page wants its token"
asked() { curl --silent --noproxy '*' --output /dev/null --write-out '%{http_code}' "$@" "http://$page/api/alarms"; }
apt-get install -qq --yes --no-install-recommends curl >>"$work/apt.log" 2>&1
[ "$(asked)" = 401 ]
[ "$(asked --oauth2-bearer "$(</etc/cardiopi/page-token)")" = 200 ]
kill $monitor
wait $monitor

step "the unit"
apt-get install -qq --yes --no-install-recommends systemd >>"$work/apt.log" 2>&1
complaints=$(systemd-analyze verify cardiopi.service cardiopi-notify.service 2>&1)
[ -z "$complaints" ] || { echo "$complaints" && false; }
[ "$(systemctl is-enabled cardiopi)" = enabled ]
systemd-analyze security --offline=true cardiopi.service | tail -n 1

step "a broken wheel leaves the installed release in place"
echo broken >"$work/cardiopi-9-py3-none-any.whl"
[ "$(status_of "$DEPLOY/install.sh" --wheel "$work/cardiopi-9-py3-none-any.whl")" != 0 ]
[ "$(readlink /opt/cardiopi/current)" = "$first" ]

step "upgrade from a wheel"
mkdir "$work/next"
cp -r "$DEPLOY"/../{deploy,device,drivers,dsp,models,pyproject.toml,README.md,LICENSE} "$work/next"
sed -i 's/^version = .*/version = "99.0"/' "$work/next/pyproject.toml"
"$first/bin/pip" wheel --quiet --no-deps --wheel-dir "$work" "$work/next"
"$DEPLOY/install.sh" --wheel "$work"/cardiopi-99.0-*.whl
[ "$(cardiopi --version)" = "cardiopi 99.0" ]
[ "$(find /opt/cardiopi/releases -mindepth 1 -maxdepth 1 | wc -l)" = 1 ]
sha256sum --quiet --check "$work/kept"

step "the page for the network, and off"
cp -p /etc/cardiopi/cardiopi.toml "$work/before.toml"
"$DEPLOY/install.sh" --wheel "$work"/cardiopi-99.0-*.whl --page network |& grep 'page is at https://'
grep -q "^# the user's note" /etc/cardiopi/cardiopi.toml
"${AS_SERVICE[@]}" test -r /etc/cardiopi/page.key
"$DEPLOY/install.sh" --wheel "$work"/cardiopi-99.0-*.whl --page off |& grep 'the page is off'
"$DEPLOY/install.sh" --wheel "$work"/cardiopi-99.0-*.whl |& grep 'the page is off'
cp -p "$work/before.toml" /etc/cardiopi/cardiopi.toml

step "uninstall, then purge"
/opt/cardiopi/uninstall.sh
[ -z "$(find /opt /usr/local/bin /etc/security /etc/systemd /etc/udev -name '*cardiopi*')" ]
cmp $BOOT "$work/config.txt"
sha256sum --quiet --check "$work/kept"
"$DEPLOY/uninstall.sh" --purge
[ -z "$(find /etc /var/lib /var/tmp -name '*cardiopi*')" ]
[ "$(status_of id cardiopi)" = 1 ]
echo "the installer passed"
