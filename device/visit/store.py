"""Keeps a patient's listens through a restart: visit/0001-MV-refer.json, and its sound as .wav.

The name repeats the spot and the outcome, so that a damaged file cannot hide a referral.
"""

import logging
import re
from pathlib import Path

from device.messages import Listen, Message, Visit
from device.recorder.layout import VISIT_FOLDER, make_private
from device.storage.background_file import BackgroundFile, write_whole

log = logging.getLogger(__name__)

DAMAGED = "Its record is damaged."
_NAME = re.compile(r"([0-9]+)-([A-Z]+)-(refer|clear|again)\.json")


def read_listens(patient: Path) -> list[Listen]:
    """Oldest first. Raises OSError."""
    paths = (patient / VISIT_FOLDER).iterdir() if (patient / VISIT_FOLDER).is_dir() else ()
    names = [(path, name) for path in paths if (name := _NAME.fullmatch(path.name))]
    listens = [_read(path, int(name[1]), name[2], name[3]) for path, name in names]
    return sorted(listens, key=lambda listen: listen.number)


def _read(path: Path, number: int, spot: str, outcome: str) -> Listen:
    try:
        listen = Listen.model_validate_json(path.read_bytes())
        if (listen.number, listen.spot, listen.outcome) != (number, spot, outcome):
            raise ValueError("it differs from its name")
    except (OSError, ValueError):
        log.error("%s is damaged", path)
        reason = f"This spot was referred. {DAMAGED}" if outcome == "refer" else DAMAGED
        listen = Listen(
            number=number,
            spot=spot,
            outcome="refer" if outcome == "refer" else "again",
            reason=reason,
        )
    try:
        return listen.model_copy(update={"wav": path.with_suffix(".wav").read_bytes()})
    except OSError:
        return listen


class VisitStore(BackgroundFile[tuple[Listen, ...]]):
    title = "visit"

    def __init__(self, patient: Path, keeps_sound: bool) -> None:
        self._folder, self._keeps_sound = patient / VISIT_FOLDER, keeps_sound
        self.earlier: list[Listen] = []
        notice = None
        try:
            self.earlier = read_listens(patient)
        except OSError as error:
            notice = f"the visit in {self._folder} cannot be read: {error.strerror}"
        self._written = max((listen.number for listen in self.earlier), default=0)
        super().__init__(self._folder, "the visit", (), notice)

    def on_message(self, message: Message) -> None:
        if isinstance(message, Visit):
            self.keep(tuple(message.listens))

    def _write(self, wanted: tuple[Listen, ...]) -> None:
        for listen in wanted:
            if listen.number > self._written:
                make_private(self._folder)
                path = self._folder / f"{listen.number:04}-{listen.spot}-{listen.outcome}.json"
                write_whole(path, listen.model_dump_json().encode())
                if listen.wav and self._keeps_sound:
                    write_whole(path.with_suffix(".wav"), listen.wav)
                self._written = listen.number
