"""Writes a patient's report or signal to standard output, for the page: WHAT STATE_DIR PATIENT.

Nothing of the patient is put in a file with a name, so a kill leaves none behind.
"""

import sys
import zipfile
from pathlib import Path

from device.config import Config
from device.recorder.export.destination import Archive
from device.recorder.export.selection import export
from device.screening.panel import Panel
from device.stay import Stay
from device.storage.state_dir import StateDir
from dsp.errors import CardiopiError, InputError


def _report(state: StateDir, number: int) -> None:
    from device.report.content import chapter_of
    from device.report.document import report_html
    from device.report.evidence import Evidence

    stay, config = Stay(state, number), Config()
    recording = stay.open_recording()
    evidence = Evidence(recording.duration_s)
    analysis = stay.analyze(recording, config, [evidence], Panel(config.screening.methods))
    html = report_html([chapter_of(recording, analysis, evidence, config, stay)])
    sys.stdout.buffer.write(html.encode(errors="replace"))


def _signal(state: StateDir, number: int) -> None:
    with Archive(sys.stdout.buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        if not export(state.history(state.patient(number)), archive, "edf"):
            raise InputError("nothing is recorded of this patient yet")


def main(what: str, state_dir: str, patient: str) -> None:
    """The last line of an error is shown to whoever asked, so it names no path."""
    try:
        (_report if what == "report" else _signal)(StateDir(Path(state_dir)), int(patient))
        sys.stdout.flush()
    except OSError as error:
        sys.exit(error.strerror)
    except CardiopiError as error:
        sys.exit(str(error).replace(f"{state_dir}/", "").replace(state_dir, "this monitor"))


if __name__ == "__main__":
    main(*sys.argv[1:])
