"""A file's name, as results and messages give it."""

import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dsp.errors import InputError


def shown(path: Path | str) -> str:
    """A name need not be in the system's encoding."""
    is_foreign = re.search("[\udc80-\udcff]", str(path))
    return os.fsencode(path).decode("cp1252", "replace") if is_foreign else str(path)


def record_name(path: Path) -> str:
    return shown(Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Turn whatever goes wrong with a file into a line of plain text that starts with its path."""
    try:
        yield
    except InputError as error:
        cause = str(error)
    except EOFError:
        cause = "the compressed file is cut short"
    except (OSError, zlib.error) as error:
        cause = str(getattr(error, "strerror", None) or error)
    except MemoryError:
        cause = "it does not fit in memory"
    else:
        return
    line = f"{shown(path)}: {cause}"
    raise InputError("".join(c if c.isprintable() else " " for c in line)) from None
