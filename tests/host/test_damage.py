"""Dumps that are cut, damaged, foreign or hostile."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fuzz_reader
import holter
import holtercc
from holter import INVALID, HolterError, synthetic
from holter.base import spans
from holter.dump import codecs, frames, groups
from rig import dump_of, opened

ECG = synthetic.generate(200)


@pytest.fixture(scope="module")
def dump():
    return dump_of(ECG.counts)


def lost_seconds(recording):
    """Check that each sample is right or missing, and return how much is missing."""
    counts = recording.counts()
    kept = counts != INVALID
    assert np.array_equal(counts[kept], ECG.counts[: len(counts)][kept])
    assert spans.total(recording.gaps) == (~kept[:, 0]).sum()
    return (len(ECG.counts) - kept[:, 0].sum()) / ECG.fs


def test_a_dump_cut_at_any_byte_gives_every_whole_frame_before_the_cut(tmp_path):
    counts = synthetic.generate(55, 125, 1, noise_mv=0).counts // 16
    dump = dump_of(counts, 125)
    found = fuzz_reader.split(dump)
    ends = [(each.offset + each.size, each) for each in found]
    for cut in range(ends[0][0], len(dump) + 1):
        parts = [groups.parse_part(each, 125)[0] for end, each in ends if end <= cut and each.kind >= frames.DATA]
        recording = opened(tmp_path, dump[:cut])
        assert recording.samples == max((part.start + part.count - part.held for part in parts), default=0)
        assert bool(recording.warnings) == (cut < len(dump))
        if cut % 50 == 0:
            assert np.array_equal(recording.counts(), counts[: recording.samples])
    for cut in range(ends[0][0]):
        with pytest.raises(HolterError, match=r"is empty|before its first whole frame"):
            opened(tmp_path, dump[:cut])


@given(
    where=st.floats(0, 1) | st.just(0.0),
    removed=st.sampled_from([0, 1, 7, 512]),
    inserted=st.binary(max_size=600) | st.just(frames.SYNC * 40),
)
@settings(max_examples=60)
def test_a_damaged_spot_loses_at_most_a_minute_and_no_sample_is_wrong(tmp_path_factory, dump, where, removed, inserted):
    at = int(where * len(dump))
    assert lost_seconds(opened(tmp_path_factory.mktemp("spot"), dump[:at] + inserted + dump[at + removed :])) <= 60


def test_damage_across_the_edge_of_two_frames_loses_at_most_a_minute(tmp_path, dump):
    for frame in fuzz_reader.split(dump)[1:]:
        recording = opened(tmp_path, dump[: frame.offset - 2] + dump[frame.offset + 2 :])
        assert lost_seconds(recording) <= 60
        assert recording.warnings


def test_short_frames_stand_for_whole_ones_and_only_in_their_place(tmp_path, dump):
    found = fuzz_reader.split(dump)
    short = [each for each in found if each.kind == frames.DATA]
    assert short
    assert all(each.size < len(each.payload) + 4 for each in short)
    in_full = fuzz_reader.join([(each.kind, each.payload) for each in found])
    assert lost_seconds(opened(tmp_path, in_full)) == 0
    for each in short[:6]:  # one that is left out, or repeated, must not move the rest
        before, after = dump[: each.offset], dump[each.offset + each.size :]
        for changed in (before + after, dump[: each.offset + each.size] + dump[each.offset :]):
            recording = opened(tmp_path, changed)
            assert lost_seconds(recording) <= 60
            assert recording.warnings


def test_the_second_half_alone_keeps_its_time_and_its_beats(tmp_path, dump):
    whole = opened(tmp_path, dump).beats.samples
    recording = opened(tmp_path, dump[len(dump) // 2 :])
    assert 100 <= lost_seconds(recording) <= 100 + 48  # and the rest of a group
    assert np.array_equal(recording.beats.samples, whole[whole >= recording.gaps[0][1]])


def test_frames_that_repeat_or_belong_to_another_recording_are_left_out(tmp_path, dump):
    other = dump_of(-synthetic.generate(260, seed=5).counts, detector="window")
    for joined in (dump + dump, dump + other, dump[:30_000] + dump[10_000:]):
        recording = opened(tmp_path, joined)
        assert lost_seconds(recording) <= 30 * (len(joined) < 2 * len(dump))
        assert recording.warnings


def test_a_frame_is_found_across_the_scanners_chunks(tmp_path, dump):
    for padding in (2**20 - 1, 2**20 - 3000, 2**20):
        assert lost_seconds(opened(tmp_path, bytes(padding) + dump)) == 0


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"time,ecg\n0,1\n", "not a microholter dump"),
        (np.random.default_rng(0).bytes(300_000), "not a microholter dump"),
        (fuzz_reader.frame(0, b"anything", version=frames.VERSION + 1), f"format version {frames.VERSION + 1}"),
        (fuzz_reader.frame(0, b"r360\nlII\t200\t0\t12\ncneural\n"), "codec 'neural'"),
        (fuzz_reader.frame(0, b"r1e99\nlII\t200\t0\t12\n"), "impossible rate"),
        (fuzz_reader.frame(0, b"r360\nlII\t0\t0\t12\n"), "impossible lead"),
        (b"\xec\x61\x10\xff\xff\x03" * 400_000, "before its first whole frame"),
    ],
    ids=["text", "noise", "newer", "unknown codec", "rate", "gain", "sync marks"],
)
def test_what_is_no_dump_of_ours_says_so(tmp_path, content, message):
    with pytest.raises(HolterError, match=message):
        opened(tmp_path, content)


def test_a_time_field_cannot_fill_the_memory_or_the_disk(tmp_path, dump):
    description = fuzz_reader.split(dump)[0].payload

    def ending_at(samples):
        return dump + fuzz_reader.frame(frames.ENDING, fuzz_reader.number(samples << 1 | 1) + b"ended\n" + description)

    assert opened(tmp_path, ending_at(2**60)).samples == len(ECG.counts)
    recording = opened(tmp_path, ending_at(2**32))
    for too_much in (recording.counts, lambda: holter.decode(recording, tmp_path / "out")):
        with pytest.raises(HolterError, match="`start` and `stop`"):
            too_much()
    assert holter.decode(recording, tmp_path / "out", stop=200).excerpt.samples == len(ECG.counts)


def test_fuzzed_dumps_of_every_codec_under_the_sanitizers(tmp_path):
    query = [*holtercc.find_compiler(), "-print-file-name=libasan.so"]
    runtime = subprocess.run(query, capture_output=True, text=True, check=False).stdout.strip()
    if not Path(runtime).is_absolute():
        pytest.skip("the C compiler has no AddressSanitizer")
    paths = [tmp_path / f"{codec}.hlt" for codec in codecs.MODULES]
    for path in paths:
        path.write_bytes(dump_of(ECG.counts[: 30 * 360], codec=path.stem))
    paths += [Path(fuzz_reader.__file__).parent / f"released/v1-{codec}.hlt" for codec in ("lossless", "wavelet")]
    environment = {
        **os.environ,
        "HOLTER_CFLAGS": "-O1 -fsanitize=address,undefined -fno-sanitize-recover=all",
        "LD_PRELOAD": runtime,
        "ASAN_OPTIONS": "detect_leaks=0",
        "PYTHONMALLOC": "malloc",  # so that the sanitizer sees the ends of Python's buffers
    }
    command = [sys.executable, fuzz_reader.__file__, "80", *paths]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stderr[-3000:]
    assert min(map(int, re.findall(r"\d+", result.stdout))) > 20  # both outcomes are reached
