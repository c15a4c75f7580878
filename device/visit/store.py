"""Keeps a patient's listens through a restart: visit/0001-MV-refer.json, and its sound as .wav.

The name repeats the spot and the outcome, so that a damaged file cannot hide a referral.
"""

import json
import logging
import re
from pathlib import Path

from pydantic_core import to_json

from device.messages import FaintMurmur, Listen, Message, Visit
from device.recorder.layout import VISIT_FOLDER, make_private
from device.storage.background_file import BackgroundFile, write_whole
from device.visit.listens import judged_as
from models.method import Age

log = logging.getLogger(__name__)

FORMAT = 3  # 2 added `faint`, and 3 `margin`.
# Of the model that judged the listens of format 1.
FORMAT_1_FAINT = (0.1749, 0.7151)
DAMAGED = "Its record is damaged."
_NAME = re.compile(r"([0-9]+)-([A-Z]+)-(refer|clear|again)\.json")


def read_listens(
    patient: Path, age: Age = "adult", keeps_theirs: bool = False, with_sound: bool = True
) -> list[Listen]:
    """Oldest first, judged for `age`, unless each `keeps_theirs`. Raises OSError."""
    paths = (patient / VISIT_FOLDER).iterdir() if (patient / VISIT_FOLDER).is_dir() else ()
    names = [(path, name) for path in paths if (name := _NAME.fullmatch(path.name))]
    listens = [_read(path, int(name[1]), name[2], name[3], with_sound) for path, name in names]
    listens = [each if keeps_theirs and each.age else judged_as(each, age) for each in listens]
    return sorted(listens, key=lambda listen: listen.number)


def _read(path: Path, number: int, spot: str, outcome: str, with_sound: bool) -> Listen:
    try:
        listen = _listen_in(path.read_bytes())
        if (listen.number, listen.spot, listen.outcome) != (number, spot, outcome):
            raise ValueError("it differs from its name")
    except (OSError, ValueError, TypeError):
        log.error("%s is damaged", path)
        reason = f"This spot was referred. {DAMAGED}" if outcome == "refer" else DAMAGED
        listen = Listen(
            number=number,
            spot=spot,
            outcome="refer" if outcome == "refer" else "again",
            reason=reason,
        )
    try:
        with path.with_suffix(".wav").open("rb") as file:  # One byte shows that it is kept.
            return listen.model_copy(update={"wav": file.read(None if with_sound else 1)})
    except OSError:
        return listen


def _listen_in(content: bytes) -> Listen:
    fields = dict(json.loads(content))
    if fields.get("format") in (2, FORMAT):
        return Listen.model_validate(fields | {"format": 1})  # The message's own is still 1.
    listen = Listen.model_validate(fields)
    if FORMAT_1_FAINT[0] <= (listen.score or 0) < FORMAT_1_FAINT[1]:
        # Format 1 does not say whether a referral stood out from the background.
        faint = FaintMurmur(timing=listen.timing, masked=listen.outcome == "refer")
        return listen.model_copy(update={"faint": faint})
    return listen


class VisitStore(BackgroundFile[tuple[Listen, ...]]):
    title = "visit"

    def __init__(
        self, patient: Path, keeps_sound: bool, age: Age = "adult", keeps_theirs: bool = False
    ) -> None:
        self._folder, self._keeps_sound = patient / VISIT_FOLDER, keeps_sound
        self.earlier: list[Listen] = []
        notice = None
        try:
            self.earlier = read_listens(patient, age, keeps_theirs)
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
                write_whole(path, to_json(listen.model_dump() | {"format": FORMAT}))
                if listen.wav and self._keeps_sound:
                    write_whole(path.with_suffix(".wav"), listen.wav)
                self._written = listen.number
