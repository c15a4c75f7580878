"""How a file's name tells a place on the chest."""

import re

from device.wording.visits import SPOTS

MITRAL = "MV"


def spot_in(name: str) -> str | None:
    """As in `12_MV`, `mv2`, `sup_Mit` or `left apex`; None unless exactly one spot is named."""
    words = re.findall("[a-z]+", name.lower().replace("apex", "mitral"))
    named = [
        spot
        for spot, whole in SPOTS.items()
        if any(word in (spot.lower(), whole[:3]) or word.startswith(whole[:5]) for word in words)
    ]
    return named[0] if len(named) == 1 else None
