"""The model of the ESP32's heap, against what boards have shown, and the firmware on it."""

import pytest

from boardrig import make
from holter import boards
from holter.boards import ram
from holter.boards.chips import CHIPS
from holter.device import build
from holter.errors import HolterError
from holter.settings import Options
from holtermpy import mpy
from holtersim.fast import memory, split_heap
from holtersim.fast.split_heap import LAYOUTS, SplitHeap

ESP32_BOARDS = [name for name in boards.names() if boards.load(name).mcu.family in LAYOUTS]


def test_it_grows_as_real_boards_are_reported_to():
    """The figures are in MicroPython's pull requests 12952 and 13219."""
    heap = SplitHeap(LAYOUTS["esp32"])
    assert (heap.size, heap.largest_split) == (56_000, 110_592)
    heap.scatter(56_001)
    assert heap.size == pytest.approx(111_936, abs=64)
    assert SplitHeap(LAYOUTS["esp32s3"]).size == 64_000


def test_the_chips_records_have_the_heap_without_kernels():
    for chip in CHIPS.values():
        assert chip.code_in_heap or split_heap.load(LAYOUTS[chip.family], 0, [], []) == (chip.ram_bytes, True)


def test_kernels_that_come_after_the_buffers_find_no_room():
    firmware, _ = build.configure("esp32")
    heap = SplitHeap(LAYOUTS["esp32"])
    heap.scatter(firmware.ram_bytes)
    with pytest.raises(MemoryError, match="no executable memory"):
        for size in ram.kernel_sizes(firmware.board, ram.footprint(firmware.board, firmware.settings).modules):
            heap.commit(size)


def test_what_an_esp32_is_refused_is_what_fails_on_the_board_engine():
    """There 146 KB stop with a MemoryError, and the mains filter runs once the detector is the smaller one."""
    with pytest.raises(HolterError, match="would not run on esp32"):
        build.configure("esp32", mains=50, band="1-25")
    (warning,) = (each for each in build.configure("esp32", mains=50, detector="window")[1] if "RAM" in each)
    assert "may stop with a MemoryError" in warning


def test_a_buffer_needs_room_in_one_piece():
    layout = LAYOUTS["esp32"]
    assert split_heap.load(layout, 170_000, [], [])[1]
    assert not split_heap.load(layout, 100_000, [], [70_000])[1]


@pytest.mark.parametrize("name", ESP32_BOARDS)
def test_the_estimate_counts_what_is_flashed_and_what_the_running_firmware_holds(name):
    firmware, _ = build.configure(name)
    taken = ram.footprint(firmware.board, firmware.settings)
    flashed = [len(code) for path, data in firmware.files.items() if ".mpy" in path for code in mpy.parse(data).kernels]
    assert sorted(ram.kernel_sizes(firmware.board, taken.modules)) == sorted(flashed)

    model = make(name, 1, options=Options())
    model.settings = firmware.settings
    boot, held = next(model.boots()), []
    boot.watch = lambda recorder: held.append(boot.cpu.ram_bytes(boot.device, recorder)) or True
    boot.run()
    assert taken.ram_bytes == pytest.approx(held[0] + memory.unmodelled_bytes(firmware.board.table), rel=0.03)
