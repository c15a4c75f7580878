import base64
import contextlib
import json
import re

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
from drivers.files import open_recording
from drivers.simulator import Scene, SimulatedPatient
from models.live.stage import LiveStage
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
    result = cardiopi("analyze", "--visit", "--json", *files(*last))
    *records, visit = map(json.loads, result.stdout.splitlines())
    assert (len(records), visit["verdict"], result.returncode) == (3 + len(last), verdict, status)
    assert visit["redo"] == ["MV"] * (verdict == "incomplete")


def test_the_slip_is_one_page_with_the_verdict_each_spot_and_the_limits(files, tmp_path):
    slip = tmp_path / "slip.html"
    result = cardiopi("analyze", "--visit", *files("ill_MV"), "--report", slip)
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
