import re

import pytest
from pydantic import BaseModel

from device.config import Config
from tests.support.command import ROOT

PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md")])


def keys_of(table):
    for name, value in table:
        yield from keys_of(value) if isinstance(value, BaseModel) else [name]


def test_every_configuration_key_is_in_the_manual():
    text = "".join(page.read_text() for page in PAGES)
    assert [key for key in keys_of(Config()) if not re.search(rf"[`.\n]{key}[` ]", text)] == []


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors_of(target), f"{file}#{anchor}"
