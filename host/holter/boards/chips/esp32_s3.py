"""The ESP32-S3, on a module with 8 MB of flash. SPI RAM, if it has any, is not counted on."""

from dataclasses import replace

from holter.boards.chips.chip import Chip, Image
from holter.boards.chips.esp32 import ESP32

# USB has 19 and 20, the flash 26 to 32, octal SPI RAM 33 to 37, and the UART 43 and 44.
_GPIO = (*range(19), 21, *range(38, 43), *range(45, 49))

ESPRESSIF = 0x303A
"""The vendor of the chip's own USB port. Most boards have a bridge to its UART as well."""

ESP32_S3 = Chip(
    name="esp32-s3",
    family="esp32s3",
    architecture="xtensawin",
    ram_bytes=269_888,  # with no kernel loaded, as for the ESP32
    image=Image(
        name="ESP32_GENERIC_S3-20250415-v1.25.0.bin",
        sha256=None,
        machine="Generic ESP32S3 module with ESP32S3",
        address=0,
        flash_kb=8192,
        files_kb=6144,
    ),
    usb_vendors=(ESPRESSIF, *ESP32.usb_vendors),
    # The data sheet gives 22 mA idle at 80 MHz and 27.6 at 160 with no peripheral clocked, and 14 more with all.
    # Half of that is counted. One busy core adds 6.4 mA at 80 MHz.
    current_ma=16.4 + 7,
    power=replace(ESP32.power, ma_a_mhz=0.07, awake_ma_a_mhz=0.08),
    pin_prefix="GPIO",
    inputs=_GPIO,
    outputs=_GPIO,
    analog=range(1, 11),  # of ADC1
    buses=(1, 2),
    code_in_heap=False,
)
