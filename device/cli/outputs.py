"""The sinks that demo, replay and run have in common."""

import logging
from collections.abc import Callable, Iterator

from device.cli.terminal import Account, Detached, JsonLines
from device.commands import Submit
from device.config import Config
from device.sink import Sink

log = logging.getLogger(__name__)

# Where each wished address was first served. With port 0, the next patient's page stays there.
_served: dict[str, str] = {}


def common_outputs(
    config: Config,
    as_json: bool,
    submit: Submit,
    on_page: Callable[[str], None] | None = None,
    live: bool = False,
) -> Iterator[Sink]:
    """`on_page` is given the URL of the first patient's page, once that is served.

    With a `live` patient, neither a stuck terminal nor a page that cannot be served stops alarms.
    """
    printer = JsonLines() if as_json else Account(research=config.screening.show_research)
    yield Detached(printer) if live else printer
    if wished := config.web.http:
        from device.web.bedside import BedsidePage  # The server costs 10 MB.

        web = config.web.model_copy(update={"http": _served.get(wished, wished)})
        page = BedsidePage(web, config.state_dir, submit, must_serve=not live)
        yield page
        if wished not in _served and page.server:
            _served[wished] = str(page.server.address)
            log.info("the bedside page is at %s", page.server.url)
            if on_page:
                on_page(page.server.url)
