"""The ADS1292R and ADS1292: two DC-coupled channels of 24 bits, with a clock of their own and no FIFO."""

from holter.boards import keys
from holter.boards.chips import Chip
from holter.boards.frontends.frontend import BoardLead, FrontEnd

_GAIN = (
    6 * 2**18 / 2420
)  # 2**23 codes for 2,420 mV after a gain of 6, less the five lowest bits, which the driver drops
_WIRES = {**keys.SPI_WIRES, "drdy": "DRDY", "start": "START", "reset": "PWDN/RESET"}
_CHANNELS = keys.Key(
    lambda value: value in ([1, 2], [2, 1], [1], [2]) and all(type(number) is int for number in value),
    "the channels that have electrodes: [1, 2], [2, 1], [1] or [2]",
)


def _keys(chip: Chip, _table: keys.Table) -> dict[str, keys.Key]:
    pins = dict.fromkeys(_WIRES, keys.pin(chip.outputs))  # the PIO can use any
    return {"fs": keys.one_of([125, 250, 500]), "channels": _CHANNELS, **pins}


def _leads(table: keys.Table) -> list[BoardLead]:
    names = [f"ECG{number}" for number in table["channels"]]
    return [BoardLead(_GAIN, zero=0, bits=16, low=-32766, high=32767, name=name) for name in names]


ADS1292R = FrontEnd(
    driver="ads1292r",
    part="ADS1292R",
    keys=_keys,
    leads=_leads,
    wires=_WIRES,
    current_ma=0.23,  # 335 µW a channel at 3 V
    families=("rp2040",),
    ram_bytes=19_500,
    cycles_a_second=1_200_000,  # for two leads at 250 Hz
)
