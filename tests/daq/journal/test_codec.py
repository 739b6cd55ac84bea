import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.core.records import Scan
from daq.journal import codec
from testbed.recording import METER, NOON, owner

readings = st.one_of(
    st.floats(allow_infinity=False),
    st.integers(-70000, 70000).map(lambda n: n * 0.01),
    st.integers(-70000, 70000).map(lambda n: n / 1000),
    st.integers(-(2**64), 2**64).map(float),
)


def same(ours, theirs):
    return all(a == b or (math.isnan(a) and math.isnan(b)) for a, b in zip(ours, theirs, strict=True))


@given(
    st.lists(st.tuples(st.integers(0, 2**62), readings, readings), min_size=1, max_size=30),
    st.sampled_from([0.0, 0.01, 5.0, 1e-300, 1e300]),
)
def test_any_scans_come_back_from_either_form_unchanged(rows, resolution):
    chunk = codec.Chunk.of([Scan(METER, time, values, {}) for time, *values in rows])
    for packed, blob in ((False, codec.plain(chunk)), (True, codec.pack(chunk, [resolution, 0.0]))):
        back = codec.decode(blob, packed)
        assert back.times == [row[0] for row in rows]
        assert same(back.values, [value for row in rows for value in row[1:]])
        assert same(codec.decode(blob, packed, [1]).values, [row[2] for row in rows])


@pytest.mark.parametrize("scale", [lambda n: n * 0.01, lambda n: n / 100], ids=["multiplied", "divided"])
def test_noisy_registers_take_about_a_byte_each(scale):
    rng, device = random.Random(1), owner(channels=50)
    scans = [Scan(device, NOON + i, [scale(2300 + rng.randint(-20, 20)) for _ in range(50)], {}) for i in range(400)]
    assert len(codec.pack(codec.Chunk.of(scans), [0.01] * 50)) / (50 * 400) < 1.1  # their entropy is 0.67 bytes


def test_reasons_end_where_their_chunk_ends():
    silent = codec.Chunk.of([Scan(METER, 1, [math.nan, 1.0], {0: "timeout"})])
    sound = codec.Chunk.of([Scan(METER, 2, [2.0, 1.0], {})])
    joined = codec.Chunk.join([silent, silent, sound, silent])
    assert codec.decode(codec.pack(joined, [0, 0]), True).reasons == [(0, {0: "timeout"}), (2, {}), (3, {0: "timeout"})]


@pytest.mark.parametrize("packed", [False, True])
def test_a_flipped_bit_never_gives_a_wrong_value(packed):
    chunk = codec.Chunk.of([Scan(METER, NOON + i, [i / 7, 2.5], {}) for i in range(20)])
    blob = codec.pack(chunk, [0, 0]) if packed else codec.plain(chunk)
    noticed = 0
    for place in range(len(blob)):
        try:
            assert codec.decode(blob[:place] + bytes([blob[place] ^ 4]) + blob[place + 1 :], packed) == chunk
        except codec.DamagedChunk:
            noticed += 1
    assert noticed > 0.9 * len(blob)
