"""Fit the murmur screen to your own stethoscope, from a few dozen labelled recordings."""

import argparse
import json
import os
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING

from device.cli import options
from dsp.errors import InputError

if TYPE_CHECKING:
    from device.config import Config
    from models.artefacts.cards import Card

HEADS = {"file": r"file ?(name)?|path", "patient": r"patient( id)?", "murmur": r"murmur( 0 1)?"}
ANSWERS = dict.fromkeys(("0", "0.0", "no", "false", "absent"), False)
ANSWERS |= dict.fromkeys(("1", "1.0", "yes", "true", "present"), True)
HEALTHY_ALONE = (
    "Healthy people alone cannot show how many murmurs it finds with this stethoscope, "
    "nor how many this change makes it miss. Add people with a murmur to learn that."
)


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("labels", type=Path, metavar="LABELS.csv", help="columns: file, patient, murmur (0 or 1)")
    add("--output", type=Path, required=True, metavar="DIR", help="for CARDIOPI_MODELS")
    add("--preset", choices=("adult", "child"), help="the age of these people (default: adult)")
    add("--json", action="store_true", help="print the figures as JSON")
    options.add_config_option(parser)


def run(args: argparse.Namespace) -> int:
    from device.recorder.export.destination import new_files
    from device.screening.calibration import Heard, calibrated
    from models.artefacts import cards
    from models.methods.murmur import ARTEFACT

    os.environ.pop(cards.OVERRIDE_VARIABLE, None)  # Always from the shipped model.
    if args.output.resolve().is_relative_to(cards.SHIPPED_FOLDER.resolve()):
        raise InputError(f"--output: {args.output} holds the shipped models; name another folder")
    if args.output.is_file() or (args.output / "murmur.json").exists():
        raise InputError(f"--output: {args.output} is taken; name a new folder")
    config, people, unjudged = options.config_from(args), [], []
    for files in _labels_in(args.labels).values():
        heard = {path: _heard_in(path, config) for path in files}
        unjudged += [str(path) for path, each in heard.items() if each is None]
        if known := list(filter(None, heard.values())):
            scores, discounts = zip(*known, strict=True)
            people.append(Heard(any(files.values()), config.limits.preset, list(scores), discounts))
    card = calibrated(cards.load_card("murmur"), people)
    with new_files(args.output) as draft:
        cards.save_model(card, {ARTEFACT: cards.read_artefact("murmur", ARTEFACT)}, draft.path)
    caution = None if any(person.has_murmur for person in people) else HEALTHY_ALONE
    if args.json:
        figures = [figure.model_dump() for figure in card.figures]
        said = {"shift": card.parameters["shift"], "unjudged": unjudged, "caution": caution}
        print(json.dumps({"figures": figures} | said))
    else:
        _tell(card, config.limits.preset, unjudged)
        print(*filter(None, [caution]), f"To use it: CARDIOPI_MODELS={args.output}", sep="\n")
    return 0


def _labels_in(table: Path) -> dict[str, dict[Path, bool]]:
    """By patient. One with a murmur at any spot has a murmur."""
    from drivers.sheets import rows_under

    people: dict[str, dict[Path, bool]] = defaultdict(dict)
    try:
        for line, cells in rows_under(table.read_bytes(), HEADS, ("file",)):
            if empty := [key for key, cell in cells.items() if not cell]:
                raise InputError(f"line {line} has no {empty[0]}")
            if (murmur := ANSWERS.get(cells["murmur"].lower())) is None:
                raise InputError(f"line {line}: murmur is 0 or 1, not {cells['murmur']!r}")
            path = (table.parent / cells["file"].replace("\\", "/")).resolve()
            if any(path in files for files in people.values()):
                raise InputError(f"line {line}: {cells['file']} is listed twice")
            people[cells["patient"].casefold()][path] = murmur
    except (InputError, OSError) as error:
        raise InputError(f"{table}: {getattr(error, 'strerror', error)}") from None
    return people


def _heard_in(path: Path, config: "Config") -> tuple[float, float] | None:
    """Its score and its discount."""
    from device.analysis import analyze
    from drivers.files import open_recording

    alone = config.screening.model_copy(update={"methods": ("murmur",)})
    recording = open_recording(path, signal="pcg")
    found = analyze(recording, config.model_copy(update={"screening": alone}))
    verdict = found.summary.get("murmur")
    if verdict is None or verdict.score is None:
        return None
    return verdict.score, verdict.features["discount"]


def _tell(card: "Card", age: str, unjudged: list[str]) -> None:
    print(f"By person, as {'children' if age == 'child' else 'adults'}, each fitted to the others:")
    for figure in card.figures:
        low, high = figure.interval_95 or (0, 1)
        print(
            f"  {figure.name}, of {figure.n}: {figure.baseline:.0%} before, "
            f"{figure.value:.0%} after (95 % interval {low:.0%} to {high:.0%})"
        )
    shift = card.parameters["shift"]
    way = "less readily" if shift > 0 else "more readily" if shift else "as before"
    print(f"It now refers {way}, at every age (log odds {-shift + 0.0:+.2f}).")
    if unjudged:
        print(f"Too noisy or too short, and left out: {', '.join(unjudged)}")
