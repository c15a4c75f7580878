"""What each method's classifier reads, averaged over a recording's windows."""

import csv
import io
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from device.recorder.export.tables import as_text
from device.screening.panel import Panel
from device.sink import Sink
from models.method import Window


class FeatureMeans(Sink):
    def __init__(self, panel: Panel) -> None:
        self._panel = panel
        self._sums: dict[str, float] = defaultdict(float)
        self._counts: dict[str, int] = defaultdict(int)

    def on_window(self, window: Window) -> None:
        for name, value in self._panel.inputs(window).items():
            if math.isfinite(value):
                self._sums[name] += value
                self._counts[name] += 1

    def features(self) -> dict[str, float]:
        """By METHOD.FEATURE. What no window gave is left out."""
        names = sorted(self._sums, key=_method_of)
        return {name: self._sums[name] / self._counts[name] for name in names}


def features_csv(records: Sequence[tuple[str, Mapping[str, float]]]) -> str:
    names = sorted(dict.fromkeys(name for _, own in records for name in own), key=_method_of)
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(["record", *names])
    for record, own in records:
        writer.writerow([as_text(record), *(f"{own[n]:.7g}" if n in own else "" for n in names)])
    return text.getvalue()


def _method_of(name: str) -> str:
    return name.partition(".")[0]
