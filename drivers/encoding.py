"""The one place where a user's bytes become text."""

import charset_normalizer

SAVED_AS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]


def text_of(content: bytes) -> str | None:
    """None if it is no text."""
    found = charset_normalizer.from_bytes(content, cp_isolation=SAVED_AS).best()
    return None if found is None else str(found)
