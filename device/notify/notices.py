"""What there is to tell, and its words."""

from collections.abc import Sequence
from datetime import datetime
from typing import Literal

from pydantic import BaseModel

from device.messages import Alert
from device.user_text import printable
from device.wording.alarms import alarm_title, ending_of
from device.wording.text import LONGEST_TEXT, counted

Role = Literal["to", "escalate_to"]
MOST_LISTED = 20


class Notice(BaseModel):
    """It is kept until every address of its role has it. Times are seconds since 1970."""

    role: Role
    device: str
    label: str = ""
    made_s: float
    happened_s: float | None  # Of a silence, the last contact.
    alert: Alert | None = None  # The latest that is known of it. None for a silence.
    cause: str = ""  # Of a silence, as far as it is known.
    is_acknowledged: bool = False
    is_sent_to: list[str] = []

    @property
    def headline(self) -> str:
        bed = _plain(f"{self.device} ({self.label})" if self.label else self.device)
        if self.alert is None:
            return f"{bed}: fallen silent"
        prefix = "NOT ACKNOWLEDGED: " * (self.role == "escalate_to")
        return f"{prefix}{bed}: {_plain(alarm_title(self.alert.kind))}"

    @property
    def details(self) -> str:
        if self.alert is None:
            since = f"since {_moment(self.happened_s)}" if self.happened_s else "so far"
            words = [f"Nothing has been heard from it {since}, so no alarm would come.", self.cause]
            return " ".join(words).strip()
        told = (
            f"at {_moment(self.happened_s)}"
            if self.happened_s
            else f"before {_moment(self.made_s)}"
        )
        patient = f", patient {self.alert.patient}" if self.alert.patient else ""
        words = [f"High alarm {told}{patient}", _plain(self.alert.message)]
        if self.alert.state == "cleared":
            words.append(f"It {_ending_words(self.alert)}")
        words += ["It was acknowledged"] * self.is_acknowledged
        return ". ".join(words) + "."


def title_and_body(notices: Sequence[Notice]) -> tuple[str, str]:
    """Some services drop the title, so the body says it all."""
    if len(notices) == 1:
        return notices[0].headline, f"{notices[0].headline}. {notices[0].details}"
    lines = [f"{notice.headline}. {notice.details}" for notice in reversed(notices)]
    if notices[0].alert:
        title = f"{_plain(notices[0].device)}: {counted(len(notices), 'high alarm')}"
        lines[MOST_LISTED:] = [f"And {len(lines) - MOST_LISTED} earlier."] * (
            len(lines) > MOST_LISTED
        )
    else:
        title = f"{counted(len(notices), 'bed')} fallen silent"
        rest = ", ".join(_plain(notice.device) for notice in notices[:-MOST_LISTED])
        lines[MOST_LISTED:] = [f"Also: {rest}."] * bool(rest)
    return title, "\n".join([title, *lines])


def _ending_words(cleared: Alert) -> str:
    ending = _plain(ending_of(cleared))
    return f"was {ending}" if ending.startswith("in force") else ending or "has ended"


def _plain(text: str) -> str:
    """In a chat, an @ can call everyone."""
    return printable(text[:LONGEST_TEXT]).replace("@", "(at)")


def _moment(epoch_s: float) -> str:
    return f"{datetime.fromtimestamp(epoch_s).astimezone():%Y-%m-%d %H:%M:%S %Z}"
