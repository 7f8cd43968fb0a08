import functools

import pytest

from fakeboard import FakeBoard
from holter import synthetic
from holter.device import build, connection, ports, stock, uf2
from holtermpy import mpy
from holtersim.board.rp2040.layout import FLASH_START
from holtersim.board.server import Server

_compile_once = functools.cache(mpy.compile_module)


@pytest.fixture(autouse=True)
def isolated(monkeypatch, tmp_path):
    """No test sees this computer's own ports and drives, or any site."""
    monkeypatch.setattr(ports.list_ports, "comports", lambda: [])
    monkeypatch.setattr(ports, "_ROOT", tmp_path / "computer")
    monkeypatch.setattr(stock, "SITE", "http://127.0.0.1:9/")
    monkeypatch.setattr(mpy, "compile_module", _compile_once)
    monkeypatch.delenv("HOLTER_PORT", raising=False)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(connection, "PATIENCE", 0.5)


@pytest.fixture(scope="session")
def ecg():
    return synthetic.generate(60, leads=1, seed=4)


@pytest.fixture(scope="session")
def player(ecg):
    """Lossless firmware for a Pico that plays `ecg`."""
    return build.configure(codec="lossless", play=ecg.source())[0]


@pytest.fixture
def fake_image(tmp_path):
    """A UF2 that passes for a later stock MicroPython, and ends in mid-sector."""
    text = b"MicroPython v1.26.0 on 2025-08-09; Raspberry Pi Pico with RP2040".ljust(uf2.PAGE)
    path = tmp_path / "micropython.uf2"
    path.write_bytes(uf2.write(uf2.split(FLASH_START, text * 3)))
    return path


@pytest.fixture
def board(tmp_path):
    """A board at MicroPython's prompt, with nothing on it, served at `board.url`."""
    (tmp_path / "board").mkdir()
    fake = FakeBoard(tmp_path / "board")
    with Server(fake) as fake.server:
        fake.url = fake.server.url
        yield fake


@pytest.fixture
def recording(board, player):
    """That board, in a recording."""
    board.install(player)
    board.boot()
    return board
