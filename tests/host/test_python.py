"""The Python interface: its page, its names, and the kinds of value that it takes."""

import dataclasses
import json
import re
import subprocess
import sys
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import holter
from holter import HolterError, Lead, Source, synthetic
from holter.formats.prepare import prepare

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "reference" / "python.md").read_text(encoding="utf-8")
FS, START = 250, datetime(2026, 12, 20, 23, 59, 50)
MILLIVOLTS = synthetic.generate(20, FS, ectopy=0.2).counts / 200
NUMBERS = [float, np.int16, np.int64, np.float32, np.float64, np.array, Decimal]


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    source = Source.from_millivolts(MILLIVOLTS, FS, ["II", "II"], start=START)
    return holter.replay(source, tmp_path_factory.mktemp("python") / "x.hlt")


@pytest.fixture(scope="module")
def recording(result):
    return holter.read(result.path)


def fresh(script):
    """Run Python that starts with nothing but `import holter`."""
    done = subprocess.run([sys.executable, "-c", f"import sys, holter\n{script}"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_examples_of_the_page_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples, names = re.findall(r"(?s)```python\n(.*?)```", PAGE), {}
    for example in examples:
        exec(example, names)
    assert len(examples) >= 4
    assert (tmp_path / "strip.svg").exists()


def test_the_page_lists_all_that_the_package_exports():
    heads = "".join(re.findall(r"(?m)^- (`holter\..*?`): ", PAGE))
    assert set(re.findall(r"`holter\.(\w+)[`(]", heads)) == {*holter.__all__, "__version__"}


def test_every_member_on_the_page_is_there(result, recording):
    objects = {"Recording": recording, "Source": result.source, "ReplayResult": result}
    objects["Reading"] = holter.Reading.of_device(recording)
    listed = re.findall(rf"`({'|'.join(objects)})\.(\w+)[`(]", PAGE)
    assert len(listed) > 40
    assert [(kind, name) for kind, name in listed if not hasattr(objects[kind], name)] == []


def test_every_name_in_the_docs_is_reached_from_a_bare_import():
    pages = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *(ROOT / "docs").rglob("*.md")]
    text = "".join(page.read_text(encoding="utf-8") for page in pages)
    names = sorted(set(re.findall(r"(?<![\w/.-])holter(?:\.\w+)+", text)) | {"holter.score", "holter.st"})
    assert len(names) > 20
    fresh("\n".join(names))


def test_reading_a_dump_loads_nothing_heavy(result):
    loaded = fresh(f"holter.read({str(result.path)!r}).millivolts(); dir(holter); print(*sys.modules)").split()
    assert "holter.dump.codecs.lossless" in loaded
    assert not {"holter.analysis", "holtersim", "holterlab", "pandas", "scipy", "matplotlib", "typer"} & set(loaded)


def test_dir_lists_what_is_there_and_no_more():
    names = set(dir(holter))
    assert names >= {*holter.__all__, "__version__", "score", "st", "analysis"}
    assert not names & {"importlib", "Any", "TYPE_CHECKING", "_LATE"}
    assert all(hasattr(holter, name) for name in names)
    assert not hasattr(holter, "nothing") and not hasattr(holter.analysis, "nothing")


def test_every_module_is_reached_from_its_package():
    """A package imports all of its modules, or has `_lazy`'s `__getattr__`."""
    script = """
import importlib, pathlib, pkgutil
root = pathlib.Path(holter.__file__).parent
for path in root.glob("[!_]*/**/__init__.py"):
    if "_lazy.modules_of" not in path.read_text(encoding="utf-8"):
        for name in [name for name in sys.modules if name.partition(".")[0] == "holter"]:
            del sys.modules[name]
        package = importlib.import_module(".".join(path.parent.relative_to(root.parent).parts))
        for module in pkgutil.iter_modules(package.__path__):
            getattr(package, module.name)
"""
    fresh(script)


def test_importing_changes_nothing_but_the_modules():
    fresh("assert not [each for each in sys.meta_path if 'holter' in type(each).__module__]")
    assert all(type(module) is type(sys) for name, module in sys.modules.items() if name.startswith("holter."))


@pytest.mark.parametrize("n", NUMBERS)
def test_any_kind_of_number_chooses_a_part(recording, n):
    whole = recording.counts()
    assert np.array_equal(recording.counts(n(250), n(1250)), whole[250:1250])
    assert np.array_equal(recording.counts(start=n(1), stop=n(5)), whole[250:1250])
    assert np.array_equal(np.concatenate(list(recording.blocks(n(7), n(900)))), whole[7:900])
    assert len(recording.to_dataframe(stop=n(2))) == recording.sample_at(n(2)) == 500
    assert np.array_equal(Source.from_array(whole, n(FS)).counts(n(3), n(9)), whole[3:9])


@pytest.mark.parametrize("n", [np.int16, np.float32])
def test_any_kind_of_number_gives_the_same_dump(tmp_path, n):
    def dump(name, n):
        counts = np.rint(MILLIVOLTS * 200)
        source = Source.from_array(counts, n(FS), (Lead("II", n(200), n(0), n(12)), Lead("V1", n(200))))
        flags = {"start": 1, "stop": 5, "fs": FS, "gain": 100, "zero": 2, "error": 40, "codes": 4, "mains": 50}
        flags = {flag: n(value) for flag, value in {**flags, "clock_mhz": 100, "leads": 1}.items()}
        result = holter.replay(source, tmp_path / name, codec="codebook", band=[n(1), n(25)], **flags)
        json.dumps(result.as_dict())
        return result.path.read_bytes()

    assert dump("other.hlt", n) == dump("plain.hlt", int)


@pytest.mark.parametrize("n", [float, np.int64, np.float32])
def test_any_kind_of_number_goes_to_the_other_functions(tmp_path, recording, n):
    assert json.dumps(recording.events(pause=n(2), brady=n(40)).summary())
    decoded = holter.decode(
        recording.path, tmp_path / "x", format="csv", start=n(1), stop=n(5), clean=True, mains=n(50)
    )
    assert decoded.excerpt.samples == 4 * FS
    assert synthetic.generate(n(2), n(FS), n(1)).counts.shape == (2 * FS, 1)
    assert holter.st.episodes(recording.path, n(100), n(30)) == holter.st.episodes(recording)


def test_a_dump_may_be_named_wherever_a_recording_is_taken(recording):
    by_name, by_object = holter.classify.classify(recording.path, lead=1.0), holter.classify.classify(recording, lead=1)
    assert list(by_name.labels) == list(by_object.labels) != []


def test_faults_may_be_numbers_pairs_and_arrays(tmp_path):
    def dump(name, **faults):
        source = Source.from_millivolts(MILLIVOLTS[: 8 * FS, 0], FS)
        return holter.replay(source, tmp_path / name, frontend="board", **faults).path.read_bytes()

    natural = dump("a.hlt", press=np.array([2.0]), stall=np.int64(40), lead_off=[(4, 5.5)], free_kb=500.0)
    assert natural == dump("b.hlt", press=["2"], stall=["40"], lead_off=["4-5.5"], free_kb=500)
    assert holter.read(tmp_path / "a.hlt").lead_off


@pytest.mark.parametrize(
    "moment", [12, "0:12", "0.2m", timedelta(seconds=12), np.timedelta64(12_000, "ms"), START + timedelta(seconds=12)]
)
def test_any_kind_of_time_finds_its_sample(recording, moment):
    assert recording.sample_at(moment) == 12 * FS
    assert np.array_equal(recording.millivolts(start=moment), MILLIVOLTS[12 * FS :])


def test_a_data_frame_has_the_signal_its_times_and_its_beats(recording):
    frame = recording.to_dataframe(start=5, stop=15, beats=True, clock=True)
    assert list(frame.columns) == ["II (0)", "II (1)", "beat"]
    assert np.array_equal(frame.iloc[:, :2], MILLIVOLTS[5 * FS : 15 * FS])
    assert frame.index[5 * FS] == datetime(2026, 12, 21)
    inside = (recording.beats.samples >= 5 * FS) & (recording.beats.samples < 15 * FS)
    assert list(np.flatnonzero(frame.beat.notna()) + 5 * FS) == list(recording.beats.samples[inside]) != []
    assert list(frame.beat.dropna()) == list(recording.beats.labels[inside])
    assert recording.to_dataframe(9, 9, beats=True).shape == (0, 3)


def test_millivolts_come_from_lists_frames_and_masked_arrays():
    assert Source.from_millivolts([0.0014, np.nan, -1], FS).counts().T.tolist() == [[1, holter.INVALID, -1000]]
    masked = Source.from_millivolts(np.ma.array([1, 2], mask=[0, 1]), FS, "II", gain=200)
    assert (masked.counts().T.tolist(), masked.leads) == ([[200, holter.INVALID]], (Lead("II", 200),))
    framed = Source.from_millivolts(pd.DataFrame(MILLIVOLTS, columns=["I", "V5"]), FS)
    assert ([lead.name for lead in framed.leads], framed.notices) == (["I", "V5"], ())
    for by in (1e3, 1e-3):
        assert "no ECG's size" in " ".join(prepare(Source.from_millivolts(MILLIVOLTS * by, FS)).notices)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda r: Lead("II", gain=0), "gain of II is 0"),
        (lambda r: Lead("II", gain=np.nan), "gain of II is nan"),
        (lambda r: Lead("II", gain=None), "gain must be a number"),
        (lambda r: Lead("II", zero=0.5), "zero 0.5 is not a whole"),
        (lambda r: dataclasses.replace(r.leads[0], bits=0), "0 bits"),
        (lambda r: holter.Hints(fs=np.inf), "`fs=inf`"),
        (lambda r: Source.from_millivolts(MILLIVOLTS, 0), "`fs=0`"),
        (lambda r: Source.from_millivolts(MILLIVOLTS.T, FS), "transpose"),
        (lambda r: Source.from_millivolts([[1, 2], [3]], FS), "not all of one length"),
        (lambda r: Source.from_millivolts(["a"], FS), "must be numbers"),
        (lambda r: Source.from_millivolts([1e12], FS), "no ECG's size"),
        (lambda r: Source.from_millivolts(MILLIVOLTS, FS, "II"), "1 leads are described"),
        (lambda r: Source.from_array(MILLIVOLTS, FS), "from_millivolts"),
        (lambda r: r.millivolts(np.nan), "`first`"),
        (lambda r: r.millivolts(0, "1:30"), "give times as `start` and `stop`"),
        (lambda r: r.millivolts(5, stop=9), "not both"),
        (lambda r: r.millivolts(start=-1), "not a time"),
        (lambda r: r.millivolts(start=60), "`start=60` is at or after the end"),
        (lambda r: r.millivolts(start=START - timedelta(1)), "is before x.hlt starts"),
        (lambda r: holter.decode([r.path], "never"), "a dump must be the name of one file, not list"),
        (lambda r: holter.replay("absent", None), "`output` must be the name of one file"),
        (lambda r: holter.replay(MILLIVOLTS, r.path), "Source.from_millivolts"),
        (lambda r: holter.replay("absent", r.path), "give `force=True`"),
        (lambda r: holter.replay("absent", "never.hlt", error="much"), "`error` must be a number"),
        (lambda r: holter.replay("absent", "never.hlt", clock_mhz=0), "`clock_mhz=0`"),
        (lambda r: holter.replay("absent", "never.hlt", engine="quick"), "`engine='quick'` is not known"),
    ],
)
def test_a_wrong_argument_is_named(recording, call, cause):
    with pytest.raises(HolterError, match=re.escape(cause)):
        call(recording)


@pytest.mark.parametrize(
    ("typed", "offered"), [("be", "bench"), ("flash --det", "--detector"), ("replay --board heal", "healthypi5")]
)
def test_the_shell_completes_commands_flags_and_boards(cli, monkeypatch, typed, offered):
    monkeypatch.setenv("_HOLTER_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"holter {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert cli().stdout.split() == [offered]


def test_a_short_replay_and_its_reading_load_no_slow_library(recording, tmp_path):
    record = holter.decode(recording, tmp_path / "r").paths[0]
    run = "import holter.cli; holter.cli.app({!r}, standalone_mode=False); print(*sys.modules)".format
    replaying = set(fresh(run(["replay", str(record), "-o", str(tmp_path / "r.hlt")])).split())
    reading = set(fresh(run(["analyse", str(recording.path), "-o", str(tmp_path / "r")])).split())
    assert "holtersim" in replaying - reading and "scipy" in reading - replaying
    assert not (replaying | reading) & {"pandas", "wfdb", "matplotlib", "scipy.signal", "scipy.stats", "scipy.optimize"}


def test_help_lists_the_lab_without_loading_it():
    script = "import holter.cli; holter.cli.app(['--help'], standalone_mode=False); print(*sys.modules)"
    words = set(fresh(script).split())
    assert words >= {"replay", "bench", "train"}
    assert not words & {"holterlab", "holtersim", "numpy", "rich"}
