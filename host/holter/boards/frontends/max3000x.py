"""The MAX30001 and MAX30003: one lead on SPI, with a clock and a FIFO of their own."""

from holter.boards import keys
from holter.boards.chips import Chip
from holter.boards.frontends.frontend import BoardLead, FrontEnd

_GAIN = 20 * 2**15 / 1000  # 2**17 counts a volt after a gain of 20, less the two lowest bits, which the driver drops


def _keys(chip: Chip, table: keys.Table) -> dict[str, keys.Key]:
    return {
        "part": keys.one_of(["MAX30001", "MAX30003"]),
        "fs": keys.one_of([125, 128, 200, 250, 256, 500, 512]),
        **keys.spi(chip, table),
    }


MAX3000X = FrontEnd(
    driver="max3000x",
    part="MAX30003",
    keys=_keys,
    leads=lambda table: [BoardLead(_GAIN, zero=0, bits=16, low=-32766, high=32767)],
    wires=keys.SPI_WIRES,
    current_ma=0.1,
    ram_bytes=6_500,
    cycles_a_second=3_500_000,  # its timer reads the FIFO a word at a time
    least_hz=48_000_000,  # no kernel or garbage collection may hold that timer up for 85 ms
)
