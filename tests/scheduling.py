"""How pytest-xdist deals out the tests: whole files, and those that wait on a clock first."""

import os

import pytest
from xdist.scheduler import LoadFileScheduling

WORKERS_PER_CORE, MOST_WORKERS = 2, 8  # The slow tests wait for half of their time.
SLOW_FOLDERS = ("tests/hil/", "tests/system/", "tests/device/web/")
# Emulated boards run at real-time priority, and all of them at once would starve every other test.
FIRST_LANE = ("test_doctor.py", "test_emergencies.py", "test_samples.py")


class _Lanes(LoadFileScheduling):
    def _split_scope(self, nodeid):
        file = super()._split_scope(nodeid)
        if not file.startswith("tests/hil/"):
            return file
        return "first lane" if file.endswith(FIRST_LANE) else "second lane"

    def _assign_work_unit(self, node):
        """One more worker starts from the far end, whose tests fill the others' waits."""
        if node.gateway.id == "gw0":
            self.workqueue.move_to_end(next(reversed(self.workqueue)), last=False)
        super()._assign_work_unit(node)


def pytest_xdist_auto_num_workers():
    return min(WORKERS_PER_CORE * len(os.sched_getaffinity(0)), MOST_WORKERS) + 1


def pytest_xdist_make_scheduler(config, log):
    config.option.loadscopereorder = False
    return _Lanes(config, log)


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    def place(item):
        return [*map(item.nodeid.startswith, SLOW_FOLDERS), True].index(True)

    if hasattr(config, "workerinput"):
        items.sort(key=place)
