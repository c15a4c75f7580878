"""The errors that cardiopi raises on purpose. Each message is one line that names the cause."""

from collections.abc import Callable
from typing import NoReturn

# Is told which part has failed. If it returns, the caller restarts that part and goes on.
OnFailure = Callable[[str, Exception], None]


def reraise(_part: str, error: Exception) -> NoReturn:
    raise error


class CardiopiError(Exception):
    """A failure while running."""


class InputError(CardiopiError):
    """A file, an option or a setting that cannot be used."""
