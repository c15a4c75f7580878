"""BIOPAC AcqKnowledge files, through bioread."""

from pathlib import Path

from drivers.files.formats.leads import Lead, Leads


def biopac_leads(path: Path) -> Leads:
    import bioread

    channels = bioread.read(str(path)).channels
    return [Lead(c.name or "", c.units or "", c.samples_per_second, c.data) for c in channels], None
