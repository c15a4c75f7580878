"""Gives a time to the letters that were written before their run had a clock."""

import contextlib
import json
from datetime import datetime, timedelta

from device.alarms.rule import NEW_PATIENT, RESTART
from device.clock import iso_8601
from device.messages import Active
from device.outbox.letters import Letter


class RunDates:
    def __init__(self) -> None:
        self.starts: dict[str, str] = {}  # By run. Is replaced whole, as other threads read it.
        self.is_awaited = False  # This run has no clock yet.

    def note(self, active: Active) -> bool:
        """Return whether that has dated the run."""
        was_awaited, self.is_awaited = self.is_awaited, active.time is None
        if not (was_awaited and active.time and active.run):
            return False
        start = datetime.fromisoformat(active.time) - timedelta(seconds=active.t)
        self.starts = self.starts | {active.run: iso_8601(start)}
        return True

    def payload_of(self, letter: Letter) -> str:
        start = self.starts.get(letter.id.partition("-")[0])
        if start is None or '"time":null' not in letter.payload:
            return letter.payload
        fields = json.loads(letter.payload)
        # Such a clear bears the id of one run, and may bear the `t` of the next.
        is_foreign = fields.get("evidence", {}).get("ended_by") in (RESTART, NEW_PATIENT)
        if fields["time"] is None and not is_foreign:
            with contextlib.suppress(ValueError):
                moment = datetime.fromisoformat(start) + timedelta(seconds=fields["t"])
                fields["time"] = iso_8601(moment)
        return json.dumps(fields, separators=(",", ":"), ensure_ascii=False)
