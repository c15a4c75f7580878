import base64
import contextlib
import json
import re
import shutil
from pathlib import Path

import pytest
import soundfile

from device.analysis import analyze
from device.clock import recorded_clock
from device.commands import Screen
from device.config import Config
from device.messages import Visit
from device.origin import Origin
from device.pipeline import Pipeline
from device.screening.panel import Panel
from device.screening.worker import InlineScreener
from device.sink import Sink
from device.visit.people_of_files import people_of
from device.visit.store import VisitStore
from drivers.files import open_recording
from drivers.simulator import Scene, SimulatedPatient
from models.live.stage import LiveStage
from tests.device.visit.test_verdict import listens_of, visit
from tests.models.sounds.signals import babble, not_a_heart, simulated
from tests.support.browser import Browser
from tests.support.command import cardiopi


class Visits(Sink):
    def __init__(self):
        self.sent = []

    def on_message(self, message):
        if isinstance(message, Visit):
            self.sent.append(message)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("spots")
    sounds = {
        f"well_{spot}": simulated(Scene("", 14), seed=seed)[0]
        for seed, spot in enumerate(("AV", "PV", "TV", "MV"))
    }
    sounds["ill_MV"] = simulated(Scene("", 14, murmur=True))[0]
    sounds["talk_MV"], sounds["copy_MV"] = not_a_heart(babble), sounds["well_AV"]
    for name, sound in sounds.items():
        soundfile.write(folder / f"{name}.wav", sound, 2000)
    return lambda *names: [
        folder / f"{name}.wav" for name in ("well_AV", "well_PV", "well_TV", *names)
    ]


@pytest.mark.parametrize(
    ("last", "verdict", "status"),
    [
        (["well_MV"], "nothing found", 0),
        (["ill_MV", "well_MV"], "refer", 0),
        (["talk_MV"], "incomplete", 0),
        (["copy_MV"], "incomplete", 0),
        (["missing_MV"], "incomplete", 2),
    ],
)
def test_the_last_line_is_the_visit(files, last, verdict, status):
    result = cardiopi("analyze", "--visit", "--one-person", "--json", *files(*last))
    *records, said = map(json.loads, result.stdout.splitlines())
    assert (len(records), said["verdict"], result.returncode) == (3 + len(last), verdict, status)
    assert said["redo"] == ["MV"] * (verdict == "incomplete")


def test_the_slip_is_one_page_with_the_verdict_each_spot_and_the_limits(files, tmp_path):
    slip = tmp_path / "slip.html"
    result = cardiopi("analyze", "--visit", "--one-person", *files("ill_MV"), "--report", slip)
    assert result.stdout.startswith("Visit: Refer for examination. Mitral: a systolic murmur")
    with contextlib.closing(Browser()) as browser:
        browser.open(slip.as_uri())
        assert browser.text("h1") == "Refer for examination"
        assert re.search(
            r"(?s)Aortic: Clear.*Mitral: Refer.*systolic.*Limits", browser.text("body")
        )
        assert len(browser.texts("svg")) == 4
        for width_in, height_in in ((8.27, 11.69), (8.5, 11)):
            paper = {"paperWidth": width_in, "paperHeight": height_in}
            pdf = base64.b64decode(browser.driver.execute_cdp_cmd("Page.printToPDF", paper)["data"])
            assert len(re.findall(rb"/Type /Page\b", pdf)) == 1


@pytest.mark.parametrize(
    "people",
    [
        ["12_AV 12_MV 12_MV_2", "13_AV"],
        ["Anna-apex anna_aortic_area", "Annabel-apex"],
        ["AV_1 MV_1", "AV_2"],
        ["kid_AV_1 kid_PV_1 kid_MV_1", "kid_AV_2 kid_PV_2 kid_MV_2"],
        ["ann/AV ann/MV", "bob/AV"],
        ["ann/a ann/b", "bob/a"],
        ["Tom_Lee_MV", "Tom_Li_AV"],
        ["a b c d"],
    ],
)
def test_names_tell_whose_files_they_are(people):
    groups = [[Path(f"{name}.wav") for name in person.split()] for person in people]
    assert list(people_of([path for group in groups for path in group]).values()) == groups


def test_a_folder_gives_each_person_a_verdict_and_a_slip(files, tmp_path):
    (folder := tmp_path / "morning").mkdir()
    for path in files("well_MV", "ill_MV"):
        shutil.copy(path, folder)
    for name in ("one", "two"):
        shutil.copy(files()[0], folder / f"{name}.wav")
    (folder / "notes.txt").write_text("Tuesday")
    result = cardiopi("analyze", "--visit", folder, "--json", "--report", tmp_path / "slips.html")
    lines = [json.loads(line) for line in result.stdout.splitlines()]
    assert {line["person"]: line["verdict"] for line in lines if "verdict" in line} == {
        "ill": "refer",
        "one": "incomplete",
        "two": "incomplete",
        "well": "nothing found",
    }
    assert (tmp_path / "slips.html").read_text().count("<h1>") == 4


def test_an_earlier_patients_folder_gives_their_slip_and_an_unreadable_file_none(tmp_path):
    with contextlib.closing(VisitStore(tmp_path / "patient-0003", True)) as store:
        store.on_message(visit(listens_of("MV+", age="child")))
    slip = tmp_path / "slip.html"
    assert cardiopi("analyze", "--visit", tmp_path / "gone.wav", "--report", slip).returncode == 2
    assert not slip.exists()
    assert not cardiopi(
        "analyze", "--visit", tmp_path / "patient-0003", "--report", slip
    ).returncode
    assert "<h1>Refer" in slip.read_text() and "<b>child" in slip.read_text()


def test_a_report_on_a_murmur_leads_with_the_referral(files, tmp_path):
    for name, refers in (("ill_MV", True), ("well_MV", False)):
        cardiopi("analyze", files(name)[-1], "--report", tmp_path / "report.html")
        top, rest = (tmp_path / "report.html").read_text().split("<h2>Summary")
        assert ("Refer for examination.</b> A systolic murmur" in top) == refers
        assert ("No alarm was raised" in rest) != refers


def listened(recording, spots):
    """The visits of a monitor that is asked for each spot at its time."""
    visits, origin = Visits(), Origin("bed", "run", recorded_clock(None))
    pipeline = Pipeline(Config(), origin, InlineScreener(Panel(["murmur"])), [visits], [])
    for tick in LiveStage(recording.rates).play(recording.chunks()):
        if pipeline.t in spots:
            pipeline.obey(Screen(spot=spots[pipeline.t]))
        pipeline.push(tick)
    return visits.sent


def test_the_topic_and_analyze_give_the_same_spot(files):
    path = files("ill_MV")[-1]
    (live,) = listened(open_recording(path), {0: "MV"})
    line = cardiopi("analyze", "--visit", "--json", path).stdout.splitlines()[-1]
    but = {"spots": {0: {"listens": {0: {"methods"}}}}, "id": True, "device": True, "t": True}
    assert Visit.model_validate_json(line).model_dump(exclude=but) == live.model_dump(exclude=but)


def test_only_the_window_that_was_asked_for_is_a_listen():
    patient = SimulatedPatient([Scene("", 20), Scene("", 40, murmur=True), Scene("", 20)])
    sent = listened(patient, {0: "AV", 22: "MV", 40: None, 62: "MV"})
    assert [visit.verdict for visit in sent] == ["incomplete", "refer", "refer"]
    heard = [(listen.spot, listen.outcome) for listen in sent[-1].listens]
    assert heard == [("AV", "clear"), ("MV", "refer"), ("MV", "clear")]


def test_a_recording_that_is_no_visit_sends_none(files):
    visits = Visits()
    analyze(open_recording(files("ill_MV")[-1]), sinks=[visits])
    assert not visits.sent


def test_the_child_with_two_referring_spots_is_referred_in_any_order(data):
    spots = sorted((data / "pcg-child").glob("33151_*.flac"))
    for order in (spots, spots[::-1]):
        assert cardiopi("analyze", "--visit", *order).stdout.count("Visit: Refer") == 1
