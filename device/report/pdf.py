"""A report or a slip as PDF, laid out from its HTML."""

import logging

from dsp.errors import CardiopiError


def pdf_of(html: str) -> bytes:
    for chatty in ("weasyprint", "fontTools"):  # Of each rule that is meant for a screen.
        logging.getLogger(chatty).setLevel(logging.ERROR)
    try:
        from weasyprint import HTML
    except OSError:
        raise CardiopiError(
            "a PDF needs Pango: apt install libpangoft2-1.0-0 libharfbuzz-subset0 fonts-liberation"
        ) from None
    return HTML(string=html.encode(errors="replace").decode()).write_pdf()
