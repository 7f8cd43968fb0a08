"""An AD8232 on the converter of an RP2040 or RP2350, whose 12 bits span the supply."""

from dataclasses import replace

from holter.boards import keys
from holter.boards.frontends import ad8232
from holter.boards.frontends.frontend import BoardLead

_BITS = 12
_COUNTS = 1 << _BITS


def _leads(table: keys.Table) -> list[BoardLead]:
    gain = table["gain"] * _COUNTS / table["supply_mv"]
    headroom = _COUNTS * ad8232.HEADROOM_MV // table["supply_mv"]
    return [BoardLead(gain, zero=_COUNTS // 2, bits=_BITS, low=headroom, high=_COUNTS - 1 - headroom)]


RP2_ADC = replace(
    ad8232.front_end("rp2_adc", ("rp2040", "rp2350"), keys.whole(125, 512), _leads),
    ram_bytes=9_600,  # the DMA's ring is as large as the queue
    unproved_hz=53_000_000,  # as in holterfw.power, which gives the reason
)
