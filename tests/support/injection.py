"""Runs cardiopi with a part that fails: `injection TARGET EVERY[xTIMES] COMMAND...`."""

import itertools
import pkgutil
import sys

from device.cli.main import main

TARGETS = (
    "models.live.pcg:PcgStage.push",
    "models.rhythm.witness:SoundWitness.push",
    "models.rhythm.describer:Describer.push",
    "models.screening.signal_schedule:SignalSchedule.push",
    "device.alarms.rules.pcg_noisy:PcgNoisy.update",
    "device.outbox.outbox_writer:OutboxWriter.on_message",
    "device.mqtt.publisher:Publisher.on_message",
    "device.recorder.recorder:Recorder.on_tick",
    "device.recorder.batches:BatchSorter.push",
    "device.web.bedside:BedsidePage.on_tick",
    "device.web.bedside:BedsidePage.on_message",
)


def inject(target, every, times=None):
    """Make every so many calls of a method raise."""
    owner_name, _, name = target.rpartition(".")
    owner, calls = pkgutil.resolve_name(owner_name), itertools.count(1)
    method = getattr(owner, name)

    def failing(*arguments, **options):
        turn, rest = divmod(next(calls), every)
        if not rest and (times is None or turn <= times):
            raise RuntimeError("injected")
        return method(*arguments, **options)

    setattr(owner, name, failing)


if __name__ == "__main__":
    inject(sys.argv[1], *map(int, sys.argv[2].split("x")))
    main(sys.argv[3:])
