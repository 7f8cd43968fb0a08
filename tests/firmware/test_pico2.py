"""The Pico 2's own UF2 on npm's `rp2350js`, which nobody here wrote: its ADC, DMA, pins and Arm core."""

import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import holter
from holter import synthetic
from holter.device import build
from holtersim.board import littlefs_image

RIG = Path(__file__).parent.parent / "pico2rig.js"
RATE, EACH = 1440, 4  # conversions a second, and for each sample
HEAP = "import gc; print('heap', gc.mem_free() + gc.mem_alloc())\r"


@pytest.fixture
def node():
    found = shutil.which("node")
    if (
        not found
        or subprocess.run([found, "-e", "require('rp2350js')"], capture_output=True, cwd=RIG.parent).returncode
    ):
        pytest.skip("needs node, and `npm install rp2350js` in a folder that NODE_PATH names")
    return found


def test_a_pico_2_records_slows_down_and_records_again_after_a_soft_reset(node, stock_image, tmp_path):
    firmware, _ = build.configure("pico2", codec="lossless")
    samples = 2048 + 3 * synthetic.generate(20, leads=1, seed=2).counts[:, 0]
    steps = [
        {"vbus": False, "conversions": 6 * RATE},
        {"vbus": True, "send": "s", "until": "}"},
        {"send": "\x03", "until": ">>> "},
        {"send": HEAP, "until": "\n>>> "},
        {"send": "\x04", "conversions": 2 * RATE},
        {"send": "\x03", "until": ">>> "},
    ]
    (tmp_path / "pico2.uf2").write_bytes(firmware.uf2(stock_image("RPI_PICO2")))
    (tmp_path / "codes.bin").write_bytes(np.repeat(samples, EACH).astype("<u2").tobytes())
    (tmp_path / "steps.json").write_text(json.dumps(steps))
    paths = [tmp_path / name for name in ("pico2.uf2", "codes.bin", "steps.json", "flash.bin")]
    printed = subprocess.run([node, RIG, *paths], capture_output=True, text=True, timeout=300, check=True).stdout
    seen = [json.loads(line) for line in printed.splitlines()]
    assert [step["done"] for step in seen] == [True] * len(steps), seen

    worn, plugged, stopped, asked, again, _ = seen
    assert [step["mhz"] for step in seen] == [53, 150, 150, 150, 150, 150]
    assert [step["watchdog"] for step in (worn, stopped, again)] == [True, False, True]
    assert worn["flashes"] >= 2 and '"state": "recording"' in plugged["printed"]
    assert int(asked["printed"].split()[-2]) == firmware.board.mcu.ram_bytes
    files = littlefs_image.mounted(paths[-1].read_bytes()[firmware.board.mcu.image.files_offset :])
    for name, seconds in (("ecg00001.hlt", 6), ("ecg00002.hlt", 2)):
        with files.open(name, "rb") as file:
            (tmp_path / name).write_bytes(file.read())
        recording = holter.read(tmp_path / name)
        assert (recording.ending, recording.gaps) == ("stopped", []) and recording.seconds >= seconds
        assert np.array_equal(recording.counts()[:, 0], samples[: recording.samples])
