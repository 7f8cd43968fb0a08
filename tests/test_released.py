"""What a release wrote must open, whole, in every later one. The files in released/ are never rewritten.

For a new codec or format version, `python tests/test_released.py` adds the files that are not there yet.
"""

import hashlib
import io
import json
import shutil
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

import holter
import holtersim
from boardrig import make
from holter import boards, synthetic
from holter.analysis import edits
from holter.boards.device import device_settings
from holter.dump import codecs, frames
from holter.settings import Options
from holtersim.parts.flash import LittleFs

FOLDER = Path(__file__).parent / "released"


def contents(path):
    recording = holter.read(path)
    counts = recording.counts()
    return {
        "fs": recording.fs,
        "samples": recording.samples,
        "start": recording.start.isoformat(),
        "codec": recording.description.codec,
        "leads": [[lead.name, lead.gain, lead.zero, lead.bits] for lead in recording.leads],
        "gaps": [list(gap) for gap in recording.gaps],
        "beats": recording.beats.samples.tolist(),
        "labels": "".join(recording.beats.labels),
        "st": np.column_stack([recording.st.seconds, np.nan_to_num(recording.st.level_uv, nan=-32768)]).tolist(),
        "summaries": recording.summaries,
        "ending": recording.ending,
        "warnings": recording.warnings,
        "every_thousandth_sample": counts[::1000].tolist(),
        "sha256_of_counts": hashlib.sha256(counts.astype("<i4").tobytes()).hexdigest(),
    }


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.hlt")), ids=lambda path: path.stem)
def test_a_released_dump_decodes_as_it_did(path):
    assert contents(path) == json.loads(path.with_suffix(".json").read_text())


def test_a_start_that_was_worked_out_is_still_marked():
    assert holter.read(FOLDER / "v1-worked-out.hlt").start_origin == "worked out"


def test_every_codec_has_a_dump_of_the_present_version():
    assert {f"v{number}-{codec}" for codec in codecs.MODULES for number in {1, codecs.version(codec)}} <= {
        path.stem for path in FOLDER.glob("*.hlt")
    }


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*.settings")), ids=lambda path: path.stem)
def test_released_settings_still_record(path, tmp_path):
    settings, out = json.loads(path.read_text()), io.BytesIO()
    ecg = synthetic.generate(20, settings["fs"], leads=1)
    counts = 5 * ecg.counts + settings["leads"][0]["zero"]
    holtersim.record(settings, [counts], out.write)
    (tmp_path / "x.hlt").write_bytes(out.getvalue())
    recording = holter.read(tmp_path / "x.hlt")
    assert len(recording.beats) == len(ecg.beats)
    error = recording.counts() - counts
    assert np.sqrt(np.mean(error**2)) <= (0 if settings["codec"] == "lossless" else 50)


def test_a_released_proof_of_the_slow_clock_still_holds():
    (proof,) = FOLDER.glob("proved-*")
    model, clocks = make("pico", 1), set()
    LittleFs(model.flash).create(proof.name).close()
    boot = next(model.boots())
    boot.watch = lambda _recorder: clocks.add(boot.cpu.clock.hz)
    boot.run()
    assert clocks == {18_000_000}


def test_released_edits_still_apply():
    recording = holter.read(FOLDER / "v1-lossless.hlt")
    made = edits.EditsFile(recording).read()
    reading = edits.corrected(holter.Reading.of_device(recording), made)

    assert [step.do for step in made.undone] == ["delete"]
    assert reading.changes == (
        "3 beats relabelled from N to F",
        "1 beat relabelled from V to N",
        "1 beat added",
        "1 beat deleted",
        "2.0 s of noise marked",
        "5.0 s of AF marked",
        "1 finding confirmed (AF: 1)",
        "1 finding rejected (V single: 1)",
        "2 notes or diary entries written",
        "strips chosen",
        "a conclusion written",
    )
    assert (reading.spans("AF"), reading.spans("noise")) == ([(2500, 3750)], [(10000, 10500)])
    assert [each[:4] for each in reading.remarks] == [
        ("conclusion", 0, 0, "Synthetic.\nNo one's heart."),
        ("note", 250, 250, "Électrode changée"),
        ("diary", 500, 500, "Stairs"),
        ("strip", 750, 1500, "Onset"),
        ("confirmed", 2500, 3750, "AF"),
        ("omitted", 2500, 3750, "AF"),
        ("rejected", 3447, 3447, "V single"),
    ]


def test_edits_of_version_2_still_apply(tmp_path):
    shutil.copy(FOLDER / "v2-lossless.edits.json", tmp_path / "x.edits.json")
    recording = holter.read(shutil.copy(FOLDER / "v1-lossless.hlt", tmp_path / "x.hlt"))
    made, older = (edits.EditsFile(each).read() for each in (recording, holter.read(FOLDER / "v1-lossless.hlt")))
    every = {step.do for step in (*made.steps, *older.steps)}
    assert (edits.file.VERSION, every) == (2, set(edits.steps.KEYS))  # else add a file for the new
    reading = edits.corrected(holter.Reading.of_device(recording), made)
    assert (made.left_out, reading.spans("flutter"), reading.labels[:3].tolist()) == ((1,), [(5000, 7500)], list("NNN"))
    assert list(reading.remarks) == [
        ("bounds", 0, 12500, "T end", None, 380),
        ("patient", 0, 0, "Zoë Example", None, None),
        ("signed", 0, 0, "A. Reader, 2026-12-21 09:00", None, None),
        ("caliper", 250, 350, "ST", 1, -0.12),
        ("confirmed", 5000, 7500, "flutter", None, None),
        ("rejected", 8000, 9500, "highest rate", None, None),
    ]


def _describe(path):
    lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in contents(path).items())
    path.with_suffix(".json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def add_missing():
    ecg = synthetic.generate(50, 250, seed=7, ectopy=0.15)
    ecg.counts[9000:9200, 1] = holter.INVALID
    for codec in codecs.MODULES:
        if not (path := FOLDER / f"v{codecs.version(codec)}-{codec}.hlt").exists():
            holter.replay(replace(ecg.source(), start=datetime(2026, 1, 2, 3, 4, 5)), path, codec=codec)
            _describe(path)
    if not (path := FOLDER / "v1-worked-out.hlt").exists():
        holter.replay(
            replace(synthetic.generate(10, 250, leads=1, seed=7).source(), start=None, time_of_day=None), path
        )
        path.write_bytes(path.read_bytes() + frames.start_frame(datetime(2026, 1, 2, 3, 4, 5)))
        _describe(path)
    fitted = Options(codec="wavelet", fit="24h")
    for name, options in (("pico", fitted), ("healthypi5", Options()), ("pico2", fitted)):
        if not (path := FOLDER / f"v1-{name}.settings").exists():
            path.write_text(json.dumps(device_settings(boards.load(name), options)) + "\n")


if __name__ == "__main__":
    add_missing()
