"""A person's labels for an analysis, with who they are and what they concluded."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, Field

from device.person import Person
from device.section import Section
from device.user_text import Name, printable
from models.rhythm.labels import Labels

Paragraphs = Annotated[
    str,
    Field(max_length=4000),
    AfterValidator(lambda text: "\n".join(map(printable, text.strip().splitlines()))),
]


class Details(Section):
    person: Person = Person()
    reviewer: Name = ""
    conclusion: Paragraphs = ""


@dataclass(frozen=True)
class Labelling:
    labels: Labels
    file_name: str
    corrections: int | None = None  # None for an annotation file.
    details: Details = Details()  # noqa: RUF009

    @property
    def is_reviewed(self) -> bool:
        """A review that was only opened is none."""
        return bool(self.corrections or self.details.reviewer or self.details.conclusion)


def review_path(record: Path) -> Path:
    """A WFDB record has one, by whichever of its files it is named."""
    name = record.stem if record.suffix.lower() in (".hea", ".dat") else record.name
    return record.with_name(f"{name}.review.jsonl")
