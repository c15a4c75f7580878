"""A visit in words, for the page, the slip and the terminal."""

from device.messages import ListenOutcome, Visit, VisitVerdict
from device.user_text import printable
from device.visit.spots import spot_words

VERDICT_TITLES: dict[VisitVerdict, str] = {
    "refer": "Refer for examination",
    "nothing found": "Nothing found",
    "incomplete": "Incomplete",
}
OUTCOME_TITLES: dict[ListenOutcome, str] = {
    "refer": "Refer",
    "clear": "Clear",
    "again": "Not judged",
}


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + ("" if text.endswith(".") else ".")


def describe_visit(visit: Visit) -> str:
    return printable(f"Visit: {VERDICT_TITLES[visit.verdict]}. {visit.reason}")


def describe_spots(visit: Visit) -> list[str]:
    return [
        printable(
            f"  {spot_words(spot.spot):<10} {OUTCOME_TITLES[spot.outcome]}. {sentence(spot.reason)}"
        )
        for spot in visit.spots
    ]
