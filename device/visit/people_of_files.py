"""Tells from their names whose recordings these are. In doubt it parts people, and joins none."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path

from device.visit.spots import spot_in
from dsp.errors import InputError

SOUND_SUFFIXES = (
    *(".wav", ".flac", ".mp3", ".m4a", ".mp4", ".webm", ".ogg", ".opus"),
    *(".aif", ".aiff", ".aac", ".amr", ".caf", ".hea", ".edf"),
)
SPOT_WORDS = ("area", "valve", "spot", "left", "right")
SPOTS_OF_A_PERSON = 3  # A number that so many spots share is a person's, and no repeat.


def people_of(paths: Sequence[Path]) -> dict[str, list[Path]]:
    """By a name for each. Files that tell no spot are one person's only if they were given one by
    one, or have a folder to themselves within the one given."""
    files = [(file, file.parent == path) for path in paths for file in _files_in(path)]
    named = {file: _name_and_repeat(file.stem) for file, _ in files if spot_in(file.stem)}
    shared = Counter((file.parent, *parts) for file, parts in named.items())
    crowded = Counter(key[:2] for key, count in shared.items() if count >= SPOTS_OF_A_PERSON)
    people: dict[tuple[Path, str], list[Path]] = defaultdict(list)
    for file, is_loose in files:
        name, repeat = named.get(file, (file.stem * is_loose, ""))
        name += f" {repeat}" * (crowded[file.parent, name] > 1)
        people[file.parent, name.strip()].append(file)
    has_folders = len({folder for folder, _ in people}) > 1
    titles = {
        key: str(key[0] / key[1]) if has_folders else key[1] or key[0].absolute().name
        for key in people
    }
    return {titles[key]: own for key, own in people.items()}


def _files_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found = {
        file.with_suffix(""): file  # A header and its sound are one recording.
        for file in sorted(path.rglob("*"), key=lambda file: (file.suffix == ".hea", file))
        if file.suffix.lower() in SOUND_SUFFIXES and not file.name.startswith(".")
    }
    if not found:
        raise InputError(f"{path} holds no recording of sound")
    return sorted(found.values())


def _name_and_repeat(stem: str) -> tuple[str, str]:
    """`50115_AV_2` is 50115's second at that spot, but `AV_2` is somebody's who is called 2."""
    words = re.findall(r"[^\W\d_]+|\d+", stem.casefold())
    last = max(place for place, word in enumerate(words) if spot_in(word) or place == 0)
    before, after = (
        [word for word in part if not spot_in(word) and word not in SPOT_WORDS]
        for part in (words[:last], words[last:])
    )
    if before and re.fullmatch(r"\d", "".join(after)):
        return " ".join(before), after[0]
    return " ".join(before + after), ""
