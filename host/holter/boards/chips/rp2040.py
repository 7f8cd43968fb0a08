"""The RP2040, with MicroPython for the Raspberry Pi Pico, and for the Pico W."""

from dataclasses import replace

from holter.boards.chips.chip import BootRom, Chip, Image, Power

_SPI_ROLES = ("miso", "cs", "sck", "mosi")

# The PLL multiplies 12 MHz to between 750 and 1600, and has two dividers of 1 to 7. These are its whole megahertz.
_PLL_MHZ = {
    vco // (first * second)
    for vco in range(756, 1600, 12)
    for first in range(1, 8)
    for second in range(1, 8)
    if vco % (first * second) == 0
}

RP2040_ROM = BootRom("RP2040", drive="RPI-RP2", uf2_family=0xE48BFF56)

RP2040 = Chip(
    name="rp2040",
    family="rp2040",
    architecture="armv6m",
    ram_bytes=245_952,  # as `micropython.mem_info` gives it on the board engine
    image=Image(
        name="RPI_PICO-20250415-v1.25.0.uf2",
        sha256="e0c40eacf1afc550a6add74888c48bb981b28788a6d75a62a0e2444e997b9864",
        machine="Raspberry Pi Pico with RP2040",
        address=0x1000_0000,
        flash_kb=2048,
        files_kb=1408,
        variable="HOLTER_PICO_IMAGE",
        boot_rom=RP2040_ROM,
    ),
    usb_vendors=(0x2E8A,),  # Raspberry Pi
    # The line through two reports of a Pico: 7.7 mA at 18 MHz, and 21 mA at 125. Sources: docs/methods/battery.md.
    current_ma=5.46,
    power=Power(
        clocks_hz=[mhz * 1_000_000 for mhz in sorted(_PLL_MHZ)],
        usb_hz=52_800_000,  # a tenth above USB's own 48 MHz: errata RP2040-E16 and RP2350-E12
        ma_a_mhz=0.1243,
        awake_ma_a_mhz=0.05,
        switching_volts=5.0,
    ),
    pin_prefix="GP",
    inputs=range(30),
    outputs=range(30),
    analog=range(26, 30),
    buses=(0, 1),
    spi_role=lambda gpio: (gpio // 8 % 2, _SPI_ROLES[gpio % 4]),  # the buses take turns, eight pins at a time
)

_FREE_OF_RADIO = [gpio for gpio in RP2040.inputs if gpio not in (23, 24, 25, 29)]

RP2040_W = replace(
    RP2040,
    name="rp2040-w",
    ram_bytes=205_568,
    image=replace(
        RP2040.image,
        name="RPI_PICO_W-20250911-v1.26.1.uf2",
        sha256="710eac1ba5dc10e2cbdf9e070d5b7c662962a57b0ebc4bb0202c87b40413ed85",
        machine="Raspberry Pi Pico W with RP2040",
        files_kb=848,
        variable="HOLTER_PICO_W_IMAGE",
    ),
    # The radio's bus fails at 60 MHz and below, and is reported to work from 64.
    power=replace(RP2040.power, radio_hz=72_000_000, radio_ma=5.0),
    inputs=_FREE_OF_RADIO,
    outputs=_FREE_OF_RADIO,
    analog=range(26, 29),
    named_leds=("LED",),
)
