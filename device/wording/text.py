"""Small pieces of English."""

LONGEST_TEXT = 300  # Characters. On the ward, text comes from other devices.


def in_words(name: str) -> str:
    return name[:LONGEST_TEXT].replace("_", " ").capitalize()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def share(part: float) -> str:
    """Never rounded to all or nothing."""
    if 0 < part < 0.001:
        return "under 0.1 %"
    is_near_an_end = 0 < part < 0.1 or 0.99 < part < 0.9995
    return f"{100 * part:.{int(is_near_an_end)}f} %"


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text.endswith(".") else ".")
