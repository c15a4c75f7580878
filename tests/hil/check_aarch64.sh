#!/bin/bash
# Installs the checkout on an emulated Cortex-A53, builds its C, and replays an arrest there.
#   tests/hil/check_aarch64.sh FOLDER
# FOLDER gets a Debian 13 root of 1.5 GB. It needs mmdebstrap, qemu-user-static, and Linux 6.7,
# where a user namespace has its own binfmt_misc: so nothing outside FOLDER is changed.
set -euo pipefail
trap 'echo "FAILED at line $LINENO: $BASH_COMMAND" >&2' ERR
ROOT=$(readlink -m "${1:?name a folder for the root}")
CHECKOUT=$(readlink -f "$(dirname "$0")/../..")
QEMU=${QEMU:-$(command -v qemu-aarch64-static)}
PACKAGES=base-files,bash,ca-certificates,coreutils,dash,gcc,libc-bin,libc6-dev,libstdc++6
PACKAGES+=,portaudio19-dev,python3,python3-dev,python3-venv
# The start of an aarch64 program, and which of its bits count.
MAGIC='\x7fELF\x02\x01\x01\x00\x00\x00\x00\x00\x00\x00\x00\x00\x02\x00\xb7\x00'
MASK='\xff\xff\xff\xff\xff\xff\xff\x00\xff\xff\xff\xff\xff\xff\xff\xff\xfe\xff\xff\xff'

if [ ! -f "$ROOT/disposable" ]; then
    mkdir -p "$ROOT"
    mmdebstrap --variant=extract --arch=arm64 --skip=check/qemu --include="$PACKAGES" trixie "$ROOT"
    touch "$ROOT/disposable"
fi
# LiteRT crashes unless these describe ARM cores, so they are plain folders and not the kernel's.
[ ! -L "$ROOT/proc" ] && [ ! -L "$ROOT/sys" ] || exit 1
for core in 0 1 2 3; do
    printf 'processor\t: %s\nFeatures\t: fp asimd crc32 cpuid\nCPU implementer\t: 0x41\n' $core
    printf 'CPU architecture: 8\nCPU variant\t: 0x0\nCPU part\t: 0xd03\nCPU revision\t: 4\n\n'
done >"$ROOT/proc/cpuinfo"
mkdir -p "$ROOT/sys/devices/system/cpu" "$ROOT/binfmt" "$ROOT/etc/ssl/certs"
echo 0-3 | tee "$ROOT"/sys/devices/system/cpu/{possible,present,online} >/dev/null
echo 3 >"$ROOT/sys/devices/system/cpu/kernel_max"
cp --remove-destination /etc/{hosts,resolv.conf} "$ROOT/etc"
cp --remove-destination /etc/ssl/certs/ca-certificates.crt "$ROOT/etc/ssl/certs"
ln -sf gcc "$ROOT/usr/bin/cc"
rm -rf "$ROOT/checkout" && mkdir "$ROOT/checkout"
cp -r "$CHECKOUT"/{deploy,device,drivers,dsp,models} "$ROOT/checkout"
cp "$CHECKOUT"/{pyproject.toml,.gitignore,README.md,LICENSE} "$ROOT/checkout"

cat >"$ROOT/check" <<'END'
set -eu
[ -d /venv ] || python3 -m venv /venv
PATH=/venv/bin:$PATH
pip install --quiet --no-compile '/checkout[pi]'
python -c 'import gpiod, pyaudio, spidev, platform; assert platform.machine() == "aarch64"'
python -Im drivers.sensors.native
python -Ic 'from dsp import kernels; assert kernels.library()'
python - <<'PYTHON'
import numpy as np
from drivers.simulator import Scene, SimulatedPatient
patient = SimulatedPatient([Scene("", 15), Scene("", 10, "asystole")])
samples_mv = np.concatenate([chunk.ecg.samples for chunk in patient.chunks()])
np.savetxt("/arrest.csv", samples_mv, "%.3f", header="ECG (mV)", comments="")
PYTHON
cardiopi replay /arrest.csv --rate 250 --speed max --json >/replay.json
python - <<'PYTHON'
import json
said = [json.loads(line)["payload"] for line in open("/replay.json")]
rate_bpm = next(each["heart_rate_bpm"] for each in said if each["t"] == 14 and "beats" in each)
arrest_t = next(each["t"] for each in said if each.get("kind") == "asystole")
print(f"{rate_bpm} bpm, then asystole {arrest_t - 15:.1f} s into the arrest")
assert abs(rate_bpm - 72) < 5 and 15 < arrest_t < 21
PYTHON
END
# shellcheck disable=SC2016 # The inner shell expands them.
QEMU_CPU=cortex-a53 unshare --user --map-root-user --mount bash -ec '
    mount -t binfmt_misc none "$1/binfmt"
    printf %s "$2" >"$1/binfmt/register"
    mount --rbind /dev "$1/dev"
    PATH=/usr/sbin:/usr/bin HOME=/root chroot "$1" env -u PYTHONPATH bash /check' \
    - "$ROOT" ":aarch64:M::$MAGIC:$MASK:$QEMU:F"
echo "aarch64 passed"
