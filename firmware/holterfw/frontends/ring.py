"""A ring of half-words that an RP2's DMA fills from a FIFO, whatever the CPU is doing (data sheet, 2.5)."""

import rp2
import uctypes
from micropython import const

from holterfw import dma
from holterfw.history import zeros
from holterfw.viper import ptr16

_LAP = const(1 << 17)  # transfers before the channel is restarted: a small integer, and 52 s or more


class Ring:
    """Takes 2**`bits` half-words out of an `array` of twice as many.

    The DMA wraps an address by masking it, so the ring must be aligned to its size. The two pieces of the array that
    this leaves are free for the queue, from `spare` on.
    """

    def __init__(self, array: ptr16, bits: int) -> None:
        skip = (-uctypes.addressof(array) >> 1) & ((1 << bits) - 1)
        self.spare = skip + (1 << bits)
        self.words = memoryview(array)[skip : self.spare]
        self.taken = 0  # half-words, modulo a lap
        self._bits = bits
        self._scratch = zeros("i", 1)

    def start(self, fifo: object, request: int) -> None:
        """Fill it from its first entry on, at each DMA `request`."""
        dma.stop_unclaimed()
        self.taken = 0
        # A channel stops when its count runs out. It then triggers a second one, whose only purpose is to trigger
        # the first again: that reloads the count and keeps the address.
        data, again = self._data, self._again = rp2.DMA(), rp2.DMA()
        first, second = data.channel, again.channel  # type: ignore[attr-defined]
        # On an RP2350, MicroPython 1.25 puts its default for `chain_to` into the ring's fields, so all three are given.
        control = again.pack_ctrl(inc_read=False, inc_write=False, ring_sel=False, ring_size=0, chain_to=first)
        again.config(read=self._scratch, write=self._scratch, count=1, ctrl=control)
        control = data.pack_ctrl(
            size=1, inc_read=False, ring_sel=True, ring_size=self._bits + 1, treq_sel=request, chain_to=second
        )
        data.config(read=fifo, write=self.words, count=_LAP, ctrl=control, trigger=True)  # type: ignore[arg-type]

    def stop(self) -> None:
        """Release the channels."""
        self._again.close()
        self._data.close()
        dma.stop_unclaimed()

    def waiting(self) -> int:
        """Return the half-words that have come since `taken`, even those that have been overwritten."""
        return (-self._data.count - self.taken) & (_LAP - 1)  # type: ignore[attr-defined]

    def take(self, count: int) -> None:
        """Move `taken` on."""
        self.taken = (self.taken + count) & (_LAP - 1)
