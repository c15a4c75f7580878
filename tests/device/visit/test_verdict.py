from itertools import permutations

import pytest

from device.messages import Listen, Visit
from device.visit.spots import spot_in
from device.visit.verdict import LATEST_KEPT, visit_of
from tests.support.messages import origin

OUTCOMES = {"+": "refer", "-": "clear", "?": "again"}


def listens_of(text, **fields):
    return [
        Listen(number=number, spot=word[:-1], outcome=OUTCOMES[word[-1]], reason="Why.", **fields)
        for number, word in enumerate(text.split(), 1)
    ]


def visit(listens):
    return visit_of(origin().header(0), "id", listens)


@pytest.mark.parametrize(
    ("text", "verdict", "redo"),
    [
        ("AV- PV- TV- MV-", "nothing found", []),
        ("AV? PV- TV- MV-", "nothing found", []),
        ("AV? AV- PV? PV- TV- MV- MV?", "nothing found", []),
        ("AV- PV- TV- MV?", "incomplete", ["MV"]),
        ("AV? PV? TV- MV-", "incomplete", ["AV", "PV"]),
        ("PV- TV- MV-", "incomplete", ["AV"]),
        ("MV- MV- MV- MV-", "incomplete", ["AV", "PV", "TV"]),
        ("TV+", "refer", ["AV", "PV", "MV"]),
        ("a- b- c- d-", "nothing found", []),
        ("a- b- c- d?", "incomplete", ["d"]),
        ("a- MV-", "incomplete", ["another spot"]),
    ],
)
def test_the_verdict_and_what_to_redo(text, verdict, redo):
    found = visit(listens_of(text))
    assert (found.verdict, found.redo) == (verdict, redo)


def test_no_order_of_listens_hides_a_referral():
    for order in permutations(["AV-", "PV-", "TV-", "MV-", "MV+"]):
        found = visit(listens_of(" ".join(order)))
        assert (found.verdict, found.spots[-1].outcome) == ("refer", "refer")
        assert found.reason.startswith("Mitral")


@pytest.mark.parametrize(
    ("margins", "age", "referring"),
    [
        ((1, -2, -2, -2), "adult", []),
        ((0.2, -2, -1, 0.1), "adult", ["AV", "MV"]),
        ((1.5, -1, -2, -2), "adult", ["AV"]),
        ((1, 1, 1, 1), "child", []),
    ],
)
def test_an_adults_faint_spots_count_together_and_no_later_listen_undoes_that(
    margins, age, referring
):
    first = listens_of("AV- PV- TV- MV-", age=age, time="2026-03-01T09:00:00Z")
    first = [each.model_copy(update={"margin": m}) for each, m in zip(first, margins, strict=True)]
    later = listens_of("AV- PV- TV- MV- " * 8, age=age, margin=-3, time="2026-03-02T09:00:00Z")[4:]
    for listens in (first, first + later, visit(first + later).listens):
        found = visit(listens)
        assert [spot.spot for spot in found.spots if spot.outcome == "refer"] == referring
        assert found.verdict == ("refer" if referring else "nothing found")


def test_endless_listens_keep_the_referral_and_a_small_message():
    found = visit(listens_of("MV+" + " MV-" * 300))
    assert (found.verdict, len(found.listens)) == ("refer", 1 + LATEST_KEPT)
    assert visit(found.listens).spots == found.spots


def test_yesterdays_clear_spots_clear_nobody_today_but_its_referral_stands():
    today = Listen(number=9, spot="AV", outcome="clear", reason="Why.", time="2026-03-02T09:00:00Z")
    for text, verdict in (("AV- PV- TV- MV-", "incomplete"), ("AV- PV+ TV- MV-", "refer")):
        assert visit([*listens_of(text, time="2026-03-01T09:00:00Z"), today]).verdict == verdict


def test_the_sound_stays_out_of_the_message():
    payload = visit(listens_of("MV+", wav=b"spoken words")).model_dump_json()
    assert "spoken" not in payload
    assert Visit.model_validate_json(payload).listens[0].wav is None


@pytest.mark.parametrize(
    ("name", "spot"),
    [
        ("33151_MV", "MV"),
        ("50115_AV_2", "AV"),
        ("MD_001_sup_Tri", "TV"),
        ("Pulmonic area", "PV"),
        ("anna-apex", "MV"),
        ("david.wav", None),
        ("trial 3", None),
        ("AV then MV", None),
    ],
)
def test_a_name_tells_its_spot(name, spot):
    assert spot_in(name) == spot
