"""Disks that really fill up or refuse, in a mount namespace of the test's own."""

import subprocess

import pytest

OWN_MOUNTS = ("unshare", "--map-root-user", "--mount")


def can_mount(folder):
    """Not in every container."""
    probe = [*OWN_MOUNTS, "mount", "-t", "tmpfs", "tmpfs", folder]
    return subprocess.run(probe, capture_output=True).returncode == 0


def need_mounts(folder):
    if not can_mount(folder):
        pytest.xfail("this machine allows no mount namespace")
