"""What a user can do to an emulated Pico, whichever core runs it: load it, type at it, look at its files."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.device.load_flash import decode_block

from holtersim.board.machine import MicroPythonBoard
from holtersim.board.rp2040 import layout
from holtersim.board.rp2040.console import Console


class _Silent:
    """Takes the place of rp2040py's logger, which reports every register that it does not model."""

    def debug(self, component: str, message: str) -> None:
        pass

    info = warning = error = debug


class Emulated(MicroPythonBoard):
    """An RP2040 that has just been given a UF2 and powered up, on a computer's USB port. It runs only inside `run`."""

    def __init__(self, rp2040: Any, uf2: bytes) -> None:
        self.rp2040 = rp2040
        self.rp2040.logger = _Silent()
        self.rp2040.load_bootrom(BOOTROM_B1)
        self.clock = self.rp2040.clock
        self.resets = 0  # by the watchdog, which machine.reset() uses too
        self._console = Console(self.rp2040.usb_ctrl)
        self._deadline = self.clock.create_alarm(self.stop)
        self.load(uf2)
        self.rp2040.leave_reset()

    @abstractmethod
    def connect_adc(self, convert: Callable[[], int | None]) -> None:
        """Have each conversion, on any channel, give the code that `convert` returns then; None stops the ADC."""

    @property
    def seconds(self) -> float:
        return float(self.clock.nanos) / 1e9

    def load(self, uf2: bytes) -> None:
        """Write a UF2 to the flash, as the boot ROM would."""
        flash = self.rp2040.flash
        for at in range(0, len(uf2), layout.UF2_BLOCK):
            block = decode_block(uf2[at : at + layout.UF2_BLOCK])
            offset = block.flash_address - layout.FLASH_START
            if not 0 <= offset <= len(flash) - len(block.payload):
                raise ValueError(f"the UF2 has a block for {block.flash_address:#x}, which is not in the flash")
            flash[offset : offset + len(block.payload)] = block.payload

    @property
    def file_space(self) -> memoryview:
        flash = memoryview(self.rp2040.flash)
        return flash[layout.files_in(flash)]

    def send(self, data: bytes) -> None:
        self._console.send(data)

    def receive(self) -> bytes:
        data = bytes(self._console.received)
        self._console.received.clear()
        return data

    def drive(self, pin: int, level: bool | None) -> None:
        if level is None:
            self.rp2040.gpio[pin].release_input()
        else:
            self.rp2040.gpio[pin].set_input_value(level)

    def attach(self, address: int, peripheral: object) -> None:
        """Replace the peripheral at an address."""
        self.rp2040.peripherals[address >> 12] = peripheral
