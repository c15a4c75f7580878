"""A health worker's morning: ten people, a restart, and what is handed over."""

import csv
import io
import json
import re

import numpy as np
import pytest
import soundfile
from selenium.webdriver.common.by import By

from tests.device.web.bed import MARKUP
from tests.device.web.test_small_screens import IS_WHOLE, look
from tests.models.sounds.signals import heart
from tests.support.bedside import Bedside, text_of
from tests.support.command import cardiopi
from tests.support.waiting import wait_for

LISTED = ["José Núñez", "=1+1", MARKUP, "Ama Mensah", "Kofi Mensah", "Li Na", "Tom Lee", "Ada Obi"]
WALKED_IN = ["Mary Ann Fitzgerald-Okonkwo", "Sam Roy"]
TABLE = "Tuesday's clinic\r\n\r\nName;Age\r\n" + "".join(
    f"{name};{8 if k % 2 else 40}\r\n" for k, name in enumerate([*LISTED, "Never Came"])
)
SETTINGS = 'screening.methods = ["murmur"]'
NOTE_OPENING = "window.opened = []; window.open = (path) => opened.push(path);"


@pytest.fixture(scope="module")
def sounds(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sounds")
    for name, murmur in (("well", False), ("ill", True)):
        soundfile.write(folder / f"{name}.wav", np.tile(heart(100, murmur=murmur), 90), 2000)
    return folder / "well.wav", folder / "ill.wav"


def admit(page, name):
    page.click("#next-person")
    if name in WALKED_IN:
        page.type("#next-name", name)
        look(page, "clinic-who")
        page.click("[data-start=child]")
    else:
        page.sees("#waiting button:first-child", re.escape(name))
        page.click("#waiting button")
    page.sees("#name", re.escape(name))
    page.sees("#guide", r"(?s)Aortic.*Place the stethoscope")


def listen(page, spots):
    for spot in spots:
        page.click("#listen")
        page.sees(f"[data-spot={spot}]", "[✓!]")
        page.sees("#next-spot", ".")
        assert all(page.js(IS_WHOLE, each) for each in ("#hear", "#listens button", "#age"))
        look(page, "clinic-spot")
        page.click("#next-spot")
    page.click("#show-visit")


@pytest.mark.parametrize("size", [(800, 480), (390, 664)], ids=["touch", "phone"])
def test_a_morning_can_be_handed_over(browser, size, sounds, tmp_path):
    page, people = browser, [*LISTED[:4], *WALKED_IN, *LISTED[4:]]
    page.resize(*size)
    (table := tmp_path / "people.csv").write_bytes(TABLE.encode("cp1252"))
    with Bedside(sounds[0], tmp_path, speed=25, config=SETTINGS) as bed:
        page.open(bed.url)
        for button in ("nav [data-view=screening]", "#show-day"):
            page.click(button)
        page.driver.find_element(By.ID, "people-file").send_keys(str(table))
        page.sees("#day-rows", "9 not yet seen")
        page.click("#day [data-back]")
        for place, name in enumerate(people[:6]):
            admit(page, name)
            listen(page, ("AV", "PV", "TV", "MV")[: 4 if place < 3 else 1])
        wait_for(lambda: list(bed.state.glob("*/patient-0007/visit/*.wav")), "the sound on disk")
    with Bedside(sounds[1], tmp_path, speed=25, config=SETTINGS) as bed:
        page.open(bed.url)
        page.js(NOTE_OPENING)
        page.click("nav [data-view=screening]")
        for name in people[6:]:
            admit(page, name)
            listen(page, ["AV"])
        look(page, "clinic-verdict")
        page.click("#show-day")
        page.sees("#day-rows", "4 to refer, 3 incomplete, 3 with nothing found, 1 not yet seen")
        page.click("[data-patient='8'] summary")
        look(page, "clinic-list")
        page.click("[data-patient='8'] [data-sound]")
        wait_for(lambda: page.texts("[data-sound][aria-pressed=true]"), "the playback")
        for button in ("[data-patient='8'] .slip", "#print-day"):
            page.click(button)
        slip, sheet = (bed.request(path)[1] for path in page.js("return opened"))
        exported = list(csv.DictReader(io.StringIO(bed.request("/api/download/list")[1])))
        for name, html in (("slip", slip), ("sheet", sheet)):
            assert "/static/print.js" in html and "<img" not in html
            (tmp_path / f"{name}.html").write_text(html)
    assert re.search("Kofi Mensah.*Age: adult.*Refer for examination", text_of(slip))
    assert re.search("José Núñez.*Nothing found.*Sam Roy.*Incomplete.*Never Came", text_of(sheet))
    assert [row["name"] for row in exported] == [
        *("'=1+1" if name == "=1+1" else name for name in people),
        "Never Came",
    ]
    listed = cardiopi("patients", "--state-dir", bed.state, "--day", "today", "--json").stdout
    rows = [json.loads(line) for line in listed.splitlines()]
    verdicts = ["nothing found"] * 3 + ["incomplete"] * 3 + ["refer"] * 4 + [None]
    assert [row["verdict"] for row in rows] == verdicts
    assert [row["age"] for row in rows[:4]] == ["adult", "child"] * 2
    assert "Mensah" not in bed.stderr + json.dumps(bed.messages)
