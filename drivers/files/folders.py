"""The recordings in a folder."""

from pathlib import Path

from dsp.errors import InputError

NO_RECORDINGS = (".md", ".html", ".htm", ".pdf", ".png", ".jpg", ".toml", ".jsonl", ".py", ".xws")
NO_RECORDING_NAMES = ("readme", "license", "licence", "records", "annotators", "sha256sums")


def records_in(folder: Path) -> list[Path]:
    """A WFDB header stands for the files of its name. Raises InputError if there is none."""
    try:
        files = sorted(path for path in folder.iterdir() if path.is_file())
    except OSError as error:
        raise InputError(f"{folder}: {error.strerror}") from None
    headed = {path.stem for path in files if path.suffix == ".hea"}
    records = [
        path
        for path in files
        if not path.name.startswith(".")
        and path.suffix.lower() not in NO_RECORDINGS
        and path.stem.lower() not in NO_RECORDING_NAMES
        and (path.suffix == ".hea" or path.stem not in headed)
    ]
    if not records:
        raise InputError(f"{folder} holds no recording")
    return records
