"""The board engine's own parts, with a few Thumb instructions in place of MicroPython."""

import pytest

import holter
from holter import synthetic
from holter.errors import HolterError
from holtermpy import mpy
from holtersim import SimulationError
from holtersim.fast import tables
from thumbrig import WFI_FOR_EVER, program

pytest.importorskip("rp2040py")


def test_the_meters_boot_script_compiles(tmp_path):
    from holtersim.board import meter

    (tmp_path / "boot.py").write_bytes(meter.boot_script(0x4006_C000))
    assert len(mpy.parse(mpy.compile_module(tmp_path / "boot.py")).kernels) == 1


def test_a_sleeping_pico_passes_an_hour_in_no_cycles():
    from holtersim.board.rp2040.pico import Pico

    pico = Pico(program(0x2064, 0x3801, 0xD1FD, *WFI_FOR_EVER))  # movs r0, #100; subs r0, #1; bne
    pico.add_files({"/a/b.txt": b"text"})
    pico.run(3600)
    assert (pico.busy_cycles, pico.seconds) == (1 + 100 + 2 * 99 + 1 + 2, pytest.approx(3600))
    assert pico.files().listdir("/a") == ["b.txt"]
    with pytest.raises(SimulationError, match="did not come back"):
        pico.call("1 + 1")


def test_firmware_that_never_records_is_given_up():
    from holtersim.board.rp2040.board import EmulatedBoard
    from holtersim.board.run import record

    table = {"frontend": {"driver": "file"}, "storage": {"driver": "flash"}, "pins": {}}
    with pytest.raises(SimulationError, match="it hangs"):
        record(EmulatedBoard(program(*WFI_FOR_EVER), table), dict, 1)


def test_a_search_passes_a_whole_full_table_and_stops_at_an_empty_slot():
    assert tables.Table(f"name{number}" for number in range(23)).passed("other") == 23
    # Of four slots, "a", "e" and "i" hash to the first, "c" to the third and "b" to the last.
    assert [tables.Table("ace").passed(name) for name in "ebi"] == [1, 0, 3]


@pytest.mark.parametrize(
    ("choices", "cause"),
    [
        ({"engine": "board", "board": "pico2"}, "pico2 has none"),
        ({"engine": "board", "press": [0.5]}, "needs"),
        ({"engine": "board", "image": "absent.uf2"}, "cannot read the MicroPython image"),
        ({"image": "pico.uf2"}, "the fast engine needs none"),
    ],
)
def test_what_the_board_engine_lacks_is_refused(tmp_path, choices, cause):
    with pytest.raises(HolterError, match=cause):
        holter.replay(synthetic.generate(1).source(), tmp_path / "x.hlt", **choices)
    assert not list(tmp_path.iterdir())
