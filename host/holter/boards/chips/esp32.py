"""The original ESP32, on a module with 4 MB of flash and no SPI RAM."""

from holter.boards.chips.chip import Chip, Image, Power

_GPIO = (0, 2, 4, 5, *range(12, 20), 21, 22, 23, 25, 26, 27, *range(32, 40))  # the UART has 1 and 3, the flash 6 to 11

ESP32 = Chip(
    name="esp32",
    family="esp32",
    architecture="xtensawin",
    ram_bytes=193_792,  # with no kernel loaded; `holtersim.fast.split_heap` says what a firmware's kernels leave
    image=Image(
        name="ESP32_GENERIC-20250415-v1.25.0.bin",
        sha256="1eb1a88473e32aa6a4d45dc1b5b6ad40bc1f06128e7aa8548e438cfa4633da1b",
        machine="Generic ESP32 module with ESP32",
        address=0x1000,
        flash_kb=4096,
        files_kb=2048,
    ),
    usb_vendors=(0x10C4, 0x1A86, 0x0403),  # the serial bridges of Silicon Labs, WCH and FTDI
    # The data sheet gives 20 to 31 mA at 80 MHz and 30 to 68 at 240, from idle to both cores busy, with the radio off.
    current_ma=15.0,
    power=Power(
        clocks_hz=(80_000_000, 160_000_000),  # MicroPython offers less, but that slows the timers, SPI and the UART
        ma_a_mhz=0.0625,
        awake_ma_a_mhz=0.15,
        cycles_ratio=2.5,  # with a margin: `holter replay --frontend board` gives the cycles themselves
    ),
    pin_prefix="GPIO",
    inputs=_GPIO,
    outputs=[gpio for gpio in _GPIO if gpio < 34],
    analog=range(32, 40),  # of ADC1
    buses=(1, 2),
    code_in_heap=False,
)
