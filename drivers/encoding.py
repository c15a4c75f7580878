"""The one place where a user's bytes become text."""

NARROW, WIDE = ["utf_8", "cp1252"], ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]


def encoding_of(content: bytes) -> str:
    if content.isascii() and b"\0" not in content:  # Spares a monitor the library's 3 MB.
        return "utf_8"
    from charset_normalizer import from_bytes

    saved_as = NARROW + WIDE * (b"\0" in content)  # Any short text would pass for UTF-16.
    found = from_bytes(content, cp_isolation=saved_as, threshold=1.0).best()
    return found.encoding if found else "utf_8"


def text_of(content: bytes) -> str:
    """With plain line ends and no byte-order mark."""
    text = content.decode(encoding_of(content), "replace").removeprefix("\ufeff")
    return text.replace("\r\n", "\n").replace("\r", "\n")
