import dataclasses
import functools
import hashlib
import http.server
import json
import threading

import pytest
from hypothesis import given
from hypothesis import strategies as st

from holter import boards, synthetic
from holter.device import build, stock, uf2
from holter.errors import HolterError
from holtersim.board import littlefs_image
from holtersim.board.rp2040 import layout

FILES = layout.FLASH_START + layout.FILES_START


@given(st.dictionaries(st.integers(0, 100), st.binary(min_size=256, max_size=256), min_size=1, max_size=5))
def test_a_uf2_reads_back_and_fills_every_sector_that_it_touches(numbered):
    pages = {layout.FLASH_START + 256 * number: page for number, page in numbered.items()}
    read = uf2.read(uf2.write(pages), "x")
    assert {address: read.pop(address) for address in pages} == pages
    assert set(read.values()) <= {b"\xff" * 256}
    assert len(read) + len(pages) == 16 * len({number // 16 for number in numbered})


def test_the_uf2_holds_micropython_and_a_whole_file_system(cli, tmp_path, fake_image):
    output = tmp_path / "pico.uf2"
    result = cli("build", "-o", output, "--image", fake_image, "--json")
    report, pages = json.loads(result.stdout), uf2.read(output.read_bytes(), "x")
    assert uf2.read(fake_image.read_bytes(), "x").items() <= pages.items()
    files = littlefs_image.mounted(b"".join(pages[FILES + at] for at in range(0, layout.FILES_SIZE, 256)))
    assert sorted(f"{top.rstrip('/')}/{name}" for top, _, names in files.walk("/") for name in names) == report["files"]
    with files.open("settings.json") as file:
        settings = json.load(file)
    assert (settings["codec"], settings["fit_seconds"]) == ("wavelet", 86400)
    assert files.used_block_count * layout.SECTOR <= layout.FILES_SIZE - boards.load("pico").capacity
    assert "--force" in cli("build", "-o", output, "--image", fake_image).stderr


def test_an_esp32_gets_a_folder_of_xtensa_code_without_stale_modules(cli, tmp_path):
    folder = tmp_path / "esp"
    assert cli("build", "--board", "esp32", "-o", folder, "--codec", "fractal").returncode == 0
    assert (folder / "holterfw/coder.mpy").read_bytes()[2] >> 2 == 10
    assert cli("build", "--board", "esp32", "-o", folder, "--codec", "lossless", "--force").returncode == 0
    assert sorted(path.stem for path in (folder / "holterfw/codecs").iterdir()) == ["__init__", "lossless"]


@pytest.mark.parametrize(
    ("board", "choices", "codec", "has", "lacks"),
    [
        ("pico-sd", {}, "lossless", ["sdcard", "rp2_adc"], ["max3000x", "file", "band", "mains", "budget"]),
        ("healthypi5", {"error": 20, "mains": 50}, "wavelet", ["max3000x", "mains"], ["rp2_adc", "lossless"]),
        ("pico", {"codec": "lossless", "band": "1-25", "detector": "window"}, "lossless", ["band"], ["sdcard"]),
    ],
)
def test_only_the_modules_that_the_settings_need_are_shipped(board, choices, codec, has, lacks):
    firmware, _ = build.configure(board, **choices)
    names = {path.rpartition("/")[2].removesuffix(".mpy") for path in firmware.files}
    assert firmware.settings["codec"] == codec
    assert "fit_seconds" not in firmware.settings
    assert names >= {*has, "link", "device", "main.py"}
    assert not names & set(lacks)


def test_firmware_that_may_not_fit_the_ram_is_warned_of():
    three = synthetic.generate(2, leads=3).source()
    assert any("MemoryError" in warning for warning in build.configure(play=three, error=25)[1])
    assert build.configure(codec="lossless")[1] == []


def test_a_file_to_play_must_fit_the_flash():
    with pytest.raises(HolterError, match=r"holds 273 s .* `start` and `stop`"):
        build.configure(play=synthetic.generate(300, leads=2).source())
    with pytest.raises(HolterError, match="`play`"):
        build.configure(stop="10")


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: b"", "not a UF2"),
        (lambda data: bytes(len(data)), "not a UF2"),
        (lambda data: data[:-512], "cut short"),
        (lambda data: data.replace(b"\x56\xff\x8b\xe4", b"\x59\xff\x8b\xe4"), "another chip"),
        (lambda data: data.replace(b"Pico with RP2040", b"Pico W with RP20"), "not stock MicroPython"),
        (lambda data: data.replace(b"v1.26", b"v1.22"), "too old"),
        (lambda data: data.replace(b"v1.26", b"v1.25"), "damaged"),
    ],
)
def test_a_wrong_image_is_named(fake_image, spoil, cause):
    fake_image.write_bytes(spoil(fake_image.read_bytes()))
    with pytest.raises(HolterError, match=cause):
        stock.pages(fake_image)


@pytest.fixture
def site(monkeypatch, tmp_path, fake_image):
    """A server on loopback that has `fake_image` under the stock image's name. Yields the paths asked of it."""
    asked = []

    class Handler(http.server.SimpleHTTPRequestHandler):
        def log_request(self, *_):
            asked.append(self.path)

        log_error = staticmethod(lambda *_: None)

    server = http.server.HTTPServer(("127.0.0.1", 0), functools.partial(Handler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
    monkeypatch.setattr(stock, "SITE", f"http://127.0.0.1:{server.server_port}/")
    monkeypatch.setattr(stock, "NAME", fake_image.name)
    monkeypatch.setattr(stock, "SHA256", hashlib.sha256(fake_image.read_bytes()).hexdigest())
    monkeypatch.setenv("HOLTER_CACHE", str(tmp_path / "cache"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv(stock.VARIABLE, raising=False)
    yield asked
    server.shutdown()
    server.server_close()


def test_the_image_is_downloaded_once_and_again_if_the_copy_is_damaged(site, tmp_path, fake_image):
    assert stock.pages() == stock.pages() == stock.pages(fake_image)
    assert len(site) == 1
    (tmp_path / "cache/images" / fake_image.name).write_bytes(b"damaged")
    assert stock.pages() == stock.pages(fake_image)
    assert len(site) == 2


def test_a_download_with_the_wrong_hash_is_dropped(site, tmp_path, fake_image):
    fake_image.write_bytes(fake_image.read_bytes().replace(b"08-09", b"08-10"))
    with pytest.raises(HolterError, match=r"wrong SHA-256.*`image`"):
        stock.pages()
    assert not list((tmp_path / "cache/images").iterdir())


def test_a_failed_download_says_how_to_do_without(site, fake_image):
    fake_image.unlink()
    with pytest.raises(HolterError, match=r"cannot fetch.*HOLTER_PICO_IMAGE"):
        stock.pages()


def test_a_local_image_is_never_downloaded(site, monkeypatch, fake_image):
    monkeypatch.setenv(stock.VARIABLE, str(fake_image))
    assert stock.pages()
    with pytest.raises(HolterError, match="cannot read"):
        stock.pages(fake_image.with_name("absent.uf2"))
    assert not site


def test_a_board_with_another_layout_of_its_flash_gets_no_uf2(fake_image, player):
    larger = dataclasses.replace(player.board, storage={"driver": "flash", "size_kb": 15360})
    with pytest.raises(HolterError, match="its own MicroPython"):
        dataclasses.replace(player, board=larger).uf2(fake_image)
