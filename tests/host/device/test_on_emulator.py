"""The UF2 on stock MicroPython on the board engine."""

import dataclasses
import json

import numpy as np
import pytest

import holter
from holter.device import build, connection
from holter.device.flash import flash
from holtersim.board.server import Server

pytest.importorskip("rp2040py")


def test_status_monitor_flash_and_pull_through_mpremote(cli, pico_image, tmp_path, monkeypatch, ecg):
    from holtersim.board.rp2040.timed import TimedPico

    monkeypatch.setattr(connection, "PATIENCE", 300)
    firmware, _ = build.configure(codec="lossless", detector="window", play=ecg.source())
    unfinished = {path: data for path, data in firmware.files.items() if path != build.MAIN}
    earlier = bytes(range(256)) * 5
    pico = TimedPico(dataclasses.replace(firmware, files={**unfinished, "/ecg00001.hlt": earlier}).uf2(pico_image))
    with Server(pico) as server:

        def run(*arguments):
            result = cli(*arguments, "--port", server.url, "--json")
            assert result.returncode == 0, result.stderr
            return json.loads(result.stdout)

        flashed = flash(firmware, port=server.url)
        assert (flashed.micropython, flashed.written, flashed.kept) == ("1.25.0", 1, 1)
        trace = [row[0] for row in run("monitor", "--seconds", 1)["millivolts"] if row[0] is not None]
        assert np.ptp(trace) > 0.5
        running = run("status")
        assert (running["recording"], running["seconds"] >= 1) == ("ecg00002.hlt", True)
        run("pull", "-o", tmp_path, "--delete", "--stop")
        stopped = run("status")
    dump = holter.read(tmp_path / "ecg00002.hlt")
    assert (tmp_path / "ecg00001.hlt").read_bytes() == earlier
    assert (dump.ending, dump.gaps, dump.start.year > 2021) == ("stopped", [], True)
    assert np.array_equal(dump.counts(), ecg.counts[: dump.samples])
    assert (stopped["state"], stopped["recordings"], pico.resets) == ("stopped", {}, 0)
