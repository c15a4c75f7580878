import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from drivers.child import start_child
from drivers.ring import Ring
from drivers.signalling import Note
from dsp.signals import Block, Flag


def counting(start, count):
    return Block.of(np.arange(start, start + count))


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 40)), max_size=60))
def test_every_sample_arrives_in_its_place_or_is_flagged_as_lost(steps):
    ring, read = Ring(250, capacity=16), 0
    for is_write, count in steps:
        if is_write:
            ring.write(counting(ring.written, count))
            continue
        block = ring.read(count)
        places = np.arange(read, min(read + count, ring.written))
        overwritten = places < ring.written - 16
        np.testing.assert_array_equal(block.samples, np.where(overwritten, np.nan, places))
        np.testing.assert_array_equal(block.flags, overwritten * Flag.LOST)
        read += len(block)
    assert ring.unread == ring.written - read


def test_flags_travel_with_their_samples():
    ring = Ring(250, capacity=8)
    ring.write(Block.of([1, 2, 3, -4.5], [Flag.OK, Flag.LEAD_OFF, Flag.FAULT, Flag.OK]))
    block = ring.read(8)
    assert list(block.flags) == [Flag.OK, Flag.LEAD_OFF, Flag.FAULT, Flag.OK]
    np.testing.assert_array_equal(block.samples, [1, np.nan, np.nan, -4.5])


def test_a_counter_seen_before_its_samples_yields_no_stale_data():
    ring = Ring(250, capacity=8)
    ring.write(counting(0, 8))
    ring.read(8)
    ring.write(counting(8, 2))
    ring._counters[0] += 3  # As another core may see it, with the samples still on their way.
    assert list(ring.read(8).samples) == [8, 9]


def test_a_reader_racing_a_writer_in_another_process_sees_no_wrong_sample():
    ring, total = Ring(250, capacity=256), 300_000

    def write():
        while ring.written < total:
            ring.write(counting(ring.written, 100))

    child, blocks = start_child("writer", write), []
    while child.is_alive() or ring.unread:
        blocks.append(ring.read(64))
    block = Block.join(*blocks)
    arrived = block.flags == Flag.OK
    assert len(block) == total
    assert arrived.sum() >= 256
    np.testing.assert_array_equal(block.samples[arrived], np.flatnonzero(arrived))


def test_a_note_too_long_is_cut_between_characters():
    note = Note()
    note.text = "x" + "µ" * 400
    assert note.text == "x" + "µ" * 249
