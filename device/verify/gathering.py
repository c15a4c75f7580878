"""Turns plans, records and folders into the cases to play."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from device.config import Config, load_config
from device.verify import standard
from device.verify.plan import Case, read_plan
from device.verify.trial import Trial
from drivers.recording import Recording
from dsp.errors import InputError

Layer = Path | dict[str, Any] | None
_Found = tuple[Case, Layer, Recording | None]  # With its plan's configuration, and any waveform.


def gather(
    targets: Sequence[Path],
    with_standard: bool,
    given: Mapping[str, Any],
    reading: Mapping[str, Any],
    config_file: Path | None,
    config_keys: dict[str, Any],
) -> list[Trial]:
    """The keys that are `given` win in every case, and `reading` is for records outside a plan."""
    found: list[_Found] = []
    for target in targets:
        if target.suffix.lower() == ".toml":
            plan = read_plan(target)
            prefix = f"{target.stem}: " * (len(targets) > 1)
            found += [
                (c.model_copy(update={"name": prefix + c.name}), plan.config, None)
                for c in plan.case
            ]
        else:
            records = _records_in(target, reading["reference"]) if target.is_dir() else [target]
            found += [
                (Case(name=p.name.removesuffix(".hea"), record=p, **reading), None, None)
                for p in records
            ]
    found += [
        (case, None, wave) for row in standard.rows() * with_standard for case, wave in row.tests
    ]
    trials, counts = [], Counter(case.name for case, _, _ in found)
    for case, shared, waveform in found:
        changes = {key: value for key, value in given.items() if value is not None}
        changes |= {"name": str(case.record)} if counts[case.name] > 1 and case.record else {}
        try:
            config = _config_of(config_file, shared, case.config, config_keys)
        except InputError as error:
            raise InputError(f"{case.name}: config: {error}") from None
        trials.append(Trial(case.model_copy(update=changes), config, waveform))
    return trials


def _records_in(folder: Path, suffix: str | None) -> list[Path]:
    """Those with a header, or else each file that has annotations beside it."""
    files = sorted(path for path in folder.iterdir() if not path.name.startswith("."))
    notes = f".{(suffix or 'atr').lstrip('.')}"
    records = [path for path in files if path.suffix == ".hea"] or [
        path
        for path in files
        if path.suffix != notes
        and (Path(f"{path}{notes}").exists() or path.with_suffix(notes).exists())
    ]
    if not records:
        raise InputError(f"{folder} holds no WFDB header, and no file with a {notes} beside it")
    return records


def _config_of(*layers: Layer) -> Config:
    """The last file that is named, under every table."""
    files = [layer for layer in layers if isinstance(layer, Path)]
    tables = [layer for layer in layers if isinstance(layer, dict)]
    keys = {key: value for table in tables for key, value in table.items() if value is not None}
    return load_config(files[-1] if files else None, keys)
