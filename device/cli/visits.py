"""`analyze --visit`: a verdict for each person, from their files or from what a monitor stored."""

import argparse
import json
import logging
from collections.abc import Callable
from pathlib import Path

from device.cli.main import BAD_INPUT
from device.config import Config
from device.messages import Listen
from device.patient import Patient
from device.recorder.layout import VISIT_FOLDER
from device.report.output_file import OutputFile
from device.report.visit_files import UNREADABLE, unheard, visit_of_files
from device.storage.register import filed_in
from device.storage.state_dir import StateDir
from device.user_text import printable
from device.visit.day import stored_visit
from device.visit.people_of_files import people_of
from device.visit.slip import Slip, slips_html
from device.visit.spots import spot_in
from device.wording import visits
from device.wording.record import describe_age
from dsp.errors import InputError

log = logging.getLogger(__name__)

Hear = Callable[[int, Path], Listen | None]  # None if the file is refused.


def judge_visits(
    args: argparse.Namespace, config: Config, report: OutputFile | None, hear: Hear
) -> int:
    paths, status, slips = [Path(record) for record in args.records], 0, []
    if stored := next(filter(None, (_stored_slip(path, args) for path in paths)), None):
        if len(paths) > 1:
            raise InputError("--visit: give what a monitor has stored alone")
        _show(stored, [], args.json, False)
        slips.append(stored)
    else:
        people = _people(paths, args.one_person)
        age = config.limits.preset if config.limits.is_age_given else None
        for name, files in people.items():
            heard = [hear(number, file) for number, file in enumerate(files, 1)]
            status = status if all(heard) else BAD_INPUT
            listens = [
                listen or unheard(number, file.stem, UNREADABLE)
                for number, (file, listen) in enumerate(zip(files, heard, strict=True), 1)
            ]
            slip = Slip(visit_of_files(config.device_id or "analysis", listens), None, age, name)
            _show(slip, files, args.json, len(people) > 1)
            slips += [slip] * any(heard)
    if report and slips:
        report.save_page(slips_html(slips))
        log.info("%s in %s", "the slips are" if slips[1:] else "the slip is", report.path)
    return status


def _people(paths: list[Path], is_one_person: bool) -> dict[str, list[Path]]:
    people = people_of(paths)
    if is_one_person:
        return {", ".join(people): [file for files in people.values() for file in files]}
    if len(people) > 1:
        log.warning("the names tell of %d people; if it is one, give --one-person", len(people))
    for files in people.values():
        if files[1:] and not spot_in(files[0].stem):
            log.warning("taken as one person's: %s", ", ".join(file.name for file in files))
    return people


def _stored_slip(path: Path, args: argparse.Namespace) -> Slip | None:
    """Of a state directory, or of one patient's folder, wherever that has been copied."""
    folder = path.parent if path.name == VISIT_FOLDER else path
    try:
        if path.is_dir() and (state := StateDir(path)).is_used:
            from device.stay import Stay

            stay = Stay(state, args.patient, args.preset)
            patient, age, visit = stay.patient, stay.age, stay.visit
        elif filed_in(folder) or any((folder / VISIT_FOLDER).glob("[0-9]*-*-*.json")):
            patient = filed_in(folder) or Patient(has_listens_of_any_age=True)
            if args.preset:
                patient = patient.replaced(age=args.preset, has_listens_of_any_age=False)
            _, age, visit = stored_visit(folder, patient, "analysis")
        else:
            return None
    except OSError as error:
        raise InputError(f"{error.filename or path}: {error.strerror}") from None
    if visit is None:
        raise InputError(f"--visit: {path} holds no visit of patient {patient.number}")
    return Slip(visit, patient, age)


def _show(slip: Slip, files: list[Path], as_json: bool, is_one_of_many: bool) -> None:
    if as_json:
        whose = {"person": slip.files_of, "records": list(map(str, files))} if files else {}
        print(json.dumps(slip.visit.model_dump(mode="json") | whose), flush=True)
        return
    lines = [
        visits.describe_visit(slip.visit),
        f"  Age: {describe_age(slip.age)}",
        *visits.describe_spots(slip.visit),
    ]
    if files:
        lines.append(printable(f"  Files: {', '.join(file.name for file in files)}"))
    print(*[printable(f"== {slip.files_of}")] * is_one_of_many, *lines, sep="\n", flush=True)
