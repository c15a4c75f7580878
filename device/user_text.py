"""Text that a person typed. It stays text wherever it is shown."""

from typing import Annotated

from pydantic import AfterValidator, Field


def printable(text: str) -> str:
    """It must not be able to steer a terminal, or to end a field of a file."""
    return "".join(character if character.isprintable() else " " for character in text)


def _plain(text: str) -> str:
    return printable(text).strip()


Label = Annotated[str, Field(max_length=40), AfterValidator(_plain)]
Name = Annotated[str, Field(max_length=80), AfterValidator(_plain)]
Note = Annotated[str, Field(max_length=120), AfterValidator(_plain)]
