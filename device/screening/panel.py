"""Puts a window before every method."""

import importlib
import logging
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass

from device.storage.spool import Spool
from models.artefacts.cards import ModelError, load_card
from models.method import Method, SignalWindow, Verdict, Window
from models.screening.own import OwnMethod, own_names
from models.screening.window_cycles import UnusableSignalError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Judgement:
    method: str
    verdict: Verdict
    end_t: float
    spot: str | None = None
    validated: bool = False
    refer: bool = False


class Panel:
    def __init__(self, names: Sequence[str], alerting: Collection[str] = ()) -> None:
        """An `alerting` method judges every window, validated or not."""
        self.names, self._alerting = names, alerting
        self._loaded: dict[str, tuple[Method, bool]] = {}

    def judge(self, window: Window) -> list[Judgement]:
        return [judgement for name in self.names if (judgement := self._ask(name, window))]

    def inputs(self, window: Window) -> dict[str, float]:
        """What each method's classifier reads of it, by METHOD.FEATURE."""
        found: dict[str, float] = {}
        for name in self.names:
            with suppress(UnusableSignalError, ModelError):  # Its finding says why.
                read = getattr(self._load(name)[0], "inputs", None)
                inputs = (read and read(window)) or {}
                found |= {f"{name}.{key}": value for key, value in inputs.items()}
        return found

    def summarise(self, name: str, verdicts: Sequence[Verdict]) -> Verdict:
        """One verdict for a recording: unknown only if every window was."""
        known = Spool(verdict for verdict in verdicts if verdict.label != "unknown")
        return self._load(name)[0].summarise(known) if known else verdicts[-1]

    def _ask(self, name: str, window: Window) -> Judgement | None:
        spot = window.spot if isinstance(window, SignalWindow) else None
        try:
            method, validated = self._load(name)
            is_resting = isinstance(window, SignalWindow) and not window.for_research
            is_wanted = validated or name in self._alerting or not is_resting
            verdict = method.judge(window) if is_wanted else None
        except Exception as error:  # One broken method must not take the others with it.
            log.error("%s failed: %s", name, error, exc_info=not isinstance(error, ModelError))
            failed = Verdict.unknown(f"the method failed: {error}")
            return Judgement(name, failed, window.end_t, spot)
        if verdict is None:
            return None
        # Over hours of listening, nearly everyone would have two faint windows in a row.
        refer = verdict.label in method.refer_labels and not verdict.features.get("faint")
        return Judgement(name, verdict, window.end_t, spot, validated, refer)

    def _load(self, name: str) -> tuple[Method, bool]:
        if name not in self._loaded:
            if name in own_names():
                method: Method = OwnMethod(name)
            else:
                method = importlib.import_module(f"models.methods.{name}").METHOD()
            self._loaded[name] = method, load_card(name).validated
        return self._loaded[name]
