"""The recipes of CONTRIBUTING.md, followed in a copy of the source. The additions are examples, not products."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import holter

ROOT = Path(__file__).parent.parent
FOLDERS = ("toolchain", "host", "sim", "firmware")

FEATHER = """
from dataclasses import replace

from holter.boards.chips.rp2040 import RP2040

_IMAGE = replace(
    RP2040.image,
    name="ADAFRUIT_FEATHER_RP2040-20250415-v1.25.0.uf2",
    sha256=None,
    machine="Adafruit Feather RP2040 with RP2040",
    flash_kb=8192,
    files_kb=7168,
    variable=None,
)
FEATHER = replace(RP2040, name="feather", image=_IMAGE, usb_vendors=(0x239A,))
"""

# An amplifier that works as an AD8232 does, so that it can borrow that one's driver and model.
CLONE = """
from dataclasses import replace

from holter.boards.frontends.rp2_adc import RP2_ADC

CLONE = replace(RP2_ADC, driver="clone", part="CLONE-1", current_ma=1.0)
"""

LONG_CYCLES = """
import numpy as np

from holter.analysis.events.kind import Kind, Weight


def _find(rhythm, thresholds):
    firsts = np.flatnonzero(rhythm.seen & (rhythm.seconds > 1.5))
    return rhythm.events(firsts, firsts + 1)


LONG = Kind("long cycle", "Long cycles", "Over 1.5 s from beat to beat.", "#777777", _find, lambda _: Weight.ROUTINE)
"""

# Each step is a new file and its text, or a file, a place in it, and what is put in after that place.
RECIPES = {
    "A chip": [
        ("host/holter/boards/chips/feather.py", FEATHER),
        ("host/holter/boards/chips/__init__.py", '"""\n', "from holter.boards.chips.feather import FEATHER\n"),
        ("host/holter/boards/chips/__init__.py", "_ALL = [", "FEATHER, "),
    ],
    "A front end": [
        ("host/holter/boards/frontends/clone.py", CLONE),
        ("host/holter/boards/frontends/__init__.py", '"""\n', "from holter.boards.frontends.clone import CLONE\n"),
        ("host/holter/boards/frontends/__init__.py", "_ALL = [", "CLONE, "),
        ("firmware/holterfw/frontends/clone.py", "from holterfw.frontends.rp2_adc import Source\n"),
        ("sim/holtersim/fast/models/boot.py", "models = {", '"clone": self._add_rp2_adc, '),
        ("sim/holtersim/board/rp2040/board.py", '"ads1292r": self._add_ads1292r, ', '"clone": self._add_ad8232, '),
    ],
    "A rhythm event": [
        ("host/holter/analysis/events/cycles.py", LONG_CYCLES),
        ("host/holter/analysis/events/__init__.py", '"""\n', "from holter.analysis.events import cycles\n"),
        ("host/holter/analysis/events/__init__.py", "KINDS = (", "cycles.LONG, "),
    ],
    "An option of a codec": [
        (
            "host/holter/settings/__init__.py",
            '_of_codec("bspline", KNOTS)\n',
            '    group_seconds: int | None = _of_codec("codebook", range(5, 241))\n',
        ),
        (
            "host/holter/cli/common.py",
            "# The fields of holter.settings.Options.\n",
            'GroupSeconds = Annotated[int | None, typer.Option(metavar="S", help="How often the book is sent.")]\n',
        ),
    ],
}

COMMANDS = {
    "boards": "boards mine",
    "build": "build --board mine --codec codebook --group-seconds 5 --image feather.uf2 -o mine.uf2",
    "replay": "replay ecg.csv --fs 250 --unit mV --board mine --frontend board -o mine.hlt",
    "analyse": "analyse mine.hlt -o mine",
    "option": "replay ecg.csv --fs 250 --unit mV --codec codebook --group-seconds 5 -o short.hlt",
    "no option": "replay ecg.csv --fs 250 --unit mV --codec codebook -o usual.hlt",
}


def follow(step, copy):
    path = copy / step[0]
    if len(step) == 2:
        assert not path.exists()
        path.write_text(step[1])
    else:
        text = path.read_text(encoding="utf-8")
        assert step[1] in text, f"{step[0]} has changed: bring this recipe and CONTRIBUTING.md up to date"
        path.write_text(text.replace(step[1], step[1] + step[2], 1), encoding="utf-8")


@pytest.fixture(scope="module")
def copy(tmp_path_factory):
    """A copy of the source with all the additions, and a board that has the new chip and front end."""
    copy = tmp_path_factory.mktemp("copy")
    for folder in (*FOLDERS, "boards"):
        shutil.copytree(ROOT / folder, copy / folder)
    for step in (step for steps in RECIPES.values() for step in steps):
        follow(step, copy)
    pico = (ROOT / "boards" / "pico.toml").read_text()
    mine = pico.replace('"rp2040"', '"feather"').replace("rp2_adc", "clone").replace("= 1408", "= 7168")
    follow(("boards/mine.toml", mine), copy)
    return copy


@pytest.fixture(scope="module")
def said(copy):
    """What each command printed there."""
    ecg = holter.synthetic.generate(40, 250, leads=1, ectopy=0, spells=[("asystole", 20, 23)])
    (copy / "ecg.csv").write_text("".join(f"{count / 200}\n" for count in ecg.counts[:, 0]))
    banner = b"MicroPython v1.25.0; Adafruit Feather RP2040 with RP2040".ljust(256)
    (copy / "feather.uf2").write_bytes(holter.device.uf2.write({0x1000_0000: banner}))
    script = (
        "import sys, holter.cli\n"
        "for line in sys.argv[1:]: holter.cli.app([*line.split(), '--json'], standalone_mode=False)"
    )
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(str(copy / folder) for folder in FOLDERS)}
    command = [sys.executable, "-c", script, *COMMANDS.values()]
    done = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return dict(zip(COMMANDS, map(json.loads, done.stdout.splitlines()), strict=True))


@pytest.mark.parametrize("title", RECIPES)
def test_the_page_names_each_place_that_a_recipe_touches_and_no_other(title):
    section = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8").split(f"### {title}\n")[1].split("###")[0]
    touched = {step[0] if len(step) == 3 else f"{step[0].rpartition('/')[0]}/" for step in RECIPES[title]}
    assert set(re.findall(r"`(\w+/[\w/.]*)`", section)) == touched


def test_a_new_chip_gets_its_own_image_and_file_system(copy, said):
    assert said["boards"]["boards"][0]["capacity"] > 6 << 20
    pages = holter.device.uf2.read((copy / "mine.uf2").read_bytes(), "mine.uf2")
    after_image = [address for address in pages if address >= 0x1000_1000]
    assert (min(after_image), max(after_image) + 256) == (0x1010_0000, 0x1080_0000)


def test_a_new_front_end_is_listed_built_and_replayed(copy, said):
    assert said["boards"]["boards"][0]["wiring"][0]["part"] == "CLONE-1"
    assert {"/holterfw/frontends/clone.mpy", "/holterfw/frontends/rp2_adc.mpy"} <= set(said["build"]["files"])
    assert len(holter.read(copy / "mine.hlt").beats) > 35


def test_a_new_event_is_found(said):
    assert said["analyse"]["events"]["long_cycle"]["count"] == 1


def test_a_new_option_reaches_the_codec_and_the_dump(copy, said):
    short, usual = holter.read(copy / "short.hlt"), holter.read(copy / "usual.hlt")
    assert short.description.options["group_seconds"] == "5"
    assert len(short.summaries) > len(usual.summaries)
