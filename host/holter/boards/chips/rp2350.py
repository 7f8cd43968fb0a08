"""The RP2350's Arm cores, with MicroPython for the Raspberry Pi Pico 2. Its pins are the RP2040's."""

from dataclasses import replace

from holter.boards.chips.chip import BootRom, Image
from holter.boards.chips.rp2040 import RP2040

_LEAST_HZ = 48_000_000  # the lowest that MicroPython's documentation names; we found no report of one slower

RP2350 = replace(
    RP2040,  # whose .mpy files it loads too: armv6m is a part of its own armv7emsp
    name="rp2350",
    family="rp2350",
    ram_bytes=497_472,  # as `gc` gives it on the emulator rp2350js
    image=Image(
        name="RPI_PICO2-20250415-v1.25.0.uf2",
        sha256=None,
        machine="Raspberry Pi Pico2 with RP2350",
        address=0x1000_0000,
        flash_kb=4096,
        files_kb=3072,
        variable="HOLTER_PICO2_IMAGE",
        boot_rom=BootRom("RP2350", drive="RP2350", uf2_family=0xE48BFF59),
    ),
    # A Pico 2 idles at 80 mW, which is 16 mA at 150 MHz. What no clock changes is taken to be as on a Pico.
    power=replace(
        RP2040.power,
        clocks_hz=[hz for hz in RP2040.power.clocks_hz if hz >= _LEAST_HZ],
        ma_a_mhz=0.07,
        sleeps=False,  # until MicroPython 1.26
    ),
)
