"""A visit in words, for the page, the slip and the terminal."""

from device.messages import ListenOutcome, Visit, VisitVerdict
from device.user_text import printable
from device.wording.text import sentence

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
NOT_HEARD = "Not listened to"
SPOTS = {"AV": "aortic", "PV": "pulmonary", "TV": "tricuspid", "MV": "mitral"}


def describe_visit(visit: Visit) -> str:
    return printable(f"Visit: {VERDICT_TITLES[visit.verdict]}. {visit.reason}")


def describe_spots(visit: Visit) -> list[str]:
    return [
        printable(
            f"  {spot_words(spot.spot):<10} {OUTCOME_TITLES[spot.outcome]}. {sentence(spot.reason)}"
        )
        for spot in visit.spots
    ]


def spot_words(spot: str) -> str:
    """A recording whose name tells no spot stands under that name."""
    return SPOTS.get(spot, spot)
