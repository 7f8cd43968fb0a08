"""The free-running ADC and the DMA of the RP2040 (data sheet, 4.9 and 2.5) and the RP2350, as MicroPython shows them.

Nothing is done a conversion at a time: when the firmware looks at a channel, all that has happened since is applied.
Where MicroPython's releases differ, it is the oldest that is followed, which leaves the most behind.
"""

import errno
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from holtersim.errors import SimulationError
from holtersim.fast.models.cpu import Cpu, Watchdog
from holtersim.parts.ad8232 import Ad8232
from holtersim.parts.converter import CHUNK, TEMPERATURE_INPUT, Converter, reads_sensor
from holtersim.parts.counter import FrequencyCounter
from holtersim.parts.faults import Faults
from holtersim.parts.pins import Pins

CS, FCS, FIFO, DIV = 0x4004C000, 0x4004C008, 0x4004C00C, 0x4004C010  # on an RP2040
_CS_EN, _CS_START_MANY = 1 << 0, 1 << 3
_FCS_EN, _FCS_DREQ_EN, _FCS_EMPTY = 1 << 0, 1 << 3, 1 << 8
_SET_ALIAS, _CLEAR_ALIAS, _WATCHDOG_ENABLE = 0x2000, 0x3000, 1 << 30
_RESET_DONE, _RESET_ADC = 0x8, 1 << 0
_RP2350_PADS, _PAD_IE = 0x4003_8000, 1 << 6
_UNPACED = 0x3F
_ADC_HZ = 48_000_000
_CONVERSION_CLOCKS = 96
_FIRST_ADC_GPIO = 26
_FIFO_DEPTH = 4


class Silicon(NamedTuple):
    """What differs between the chips, from the SDK's register headers."""

    adc: int
    watchdog: int
    resets: int
    counter: int  # FC0_REF_KHZ, the first register of the frequency counter
    adc_request: int
    channels: int
    wide_codes: bool  # erratum RP2040-E11
    fields: dict[str, tuple[int, int]]  # of CTRL_TRIG: the lowest bit, and the width


_RP2040_FIELDS = {
    "inc_write": (5, 1),
    "ring_size": (6, 4),
    "ring_sel": (10, 1),
    "chain_to": (11, 4),
    "treq_sel": (15, 6),
}
_RP2350_FIELDS = {
    "inc_write": (6, 1),
    "ring_size": (8, 4),
    "ring_sel": (12, 1),
    "chain_to": (13, 4),
    "treq_sel": (17, 6),
}
_FIELDS = {"enable": (0, 1), "size": (2, 2), "inc_read": (4, 1)}
SILICON = {
    "rp2040": Silicon(
        0x4004_C000,
        0x4005_8000,
        0x4000_C000,
        0x4000_8080,
        adc_request=36,
        channels=12,
        wide_codes=True,
        fields=_FIELDS | _RP2040_FIELDS,
    ),
    "rp2350": Silicon(
        0x400A_0000,
        0x400D_8000,
        0x4002_0000,
        0x4001_008C,
        adc_request=48,
        channels=16,
        wide_codes=False,
        fields=_FIELDS | _RP2350_FIELDS,
    ),
}

_DEFAULTS = {"enable": 1, "size": 2, "inc_read": 1, "inc_write": 1, "treq_sel": _UNPACED}  # of `pack_ctrl`


class Memory:
    """Gives buffers addresses in SRAM, aligned as the heap's blocks are and no better."""

    def __init__(self) -> None:
        self._buffers: list[tuple[int, NDArray[np.uint8]]] = []
        self._next = 0x20009A50

    def clear(self) -> None:
        """Lose the heap, as at a soft reset. No address is given out again, so every stale one is noticed."""
        self._buffers = []

    def addressof(self, buffer: Any) -> int:
        """Return where a buffer, or a view into one, begins."""
        whole = np.frombuffer(memoryview(memoryview(buffer).obj), np.uint8)
        offset = np.frombuffer(buffer, np.uint8).ctypes.data - whole.ctypes.data
        for address, known in self._buffers:
            if known.ctypes.data == whole.ctypes.data:
                return address + offset
        self._buffers.append((self._next, whole))
        self._next += (len(whole) + 31) & ~15
        return self._buffers[-1][0] + offset

    def store(self, address: int, data: NDArray[np.uint8]) -> None:
        """Write as the DMA does, but stop the run where a board would have its heap overwritten."""
        for first, buffer in self._buffers:
            if first <= address and address + len(data) <= first + len(buffer):
                buffer[address - first : address - first + len(data)] = data
                return
        raise SimulationError(f"DMA wrote outside every buffer, at {address:#010x}")


class Channel:
    """A DMA channel. It either moves half-words from a FIFO, or is unpaced and only matters for what it chains to."""

    def __init__(self, memory: Memory, channels: "dict[int, Channel]", number: int) -> None:
        self.fields = dict.fromkeys(_FIELDS | _RP2040_FIELDS, 0) | {"chain_to": number}
        self.read = self.write = self.left = self.reload = 0
        self._memory = memory
        self._channels = channels

    def abort(self) -> None:
        """End a transfer. That counts as completing it, for the chain."""
        if self.left:
            self._done(self.left)

    def trigger(self) -> None:
        """Reload the count, and nothing else."""
        if self.fields["enable"] and not self.left:
            self.left = self.reload
            if self.fields["treq_sel"] == _UNPACED:
                self._done(self.left)

    def take(self, conversions: NDArray[np.uint16], fifo: int) -> int:
        """Move conversions from the address `fifo` until the count ends or the address wraps, and return how many."""
        fields = self.fields
        if self.read != fifo or (fields["size"], fields["inc_read"], fields["inc_write"]) != (1, 0, 1):
            raise SimulationError("a paced DMA channel must move half-words from its FIFO to memory")
        mask = (1 << fields["ring_size"]) - 1 if fields["ring_sel"] and fields["ring_size"] else 0xFFFFFFFF
        count = min(len(conversions), self.left, (mask + 1 - (self.write & mask)) // 2)
        self._memory.store(self.write, conversions[:count].view(np.uint8))
        self.write = self.write & ~mask | (self.write + 2 * count) & mask
        self._done(count)
        return count

    def _done(self, count: int) -> None:
        self.left -= count
        following = self._channels.get(self.fields["chain_to"])
        if not self.left and self.fields["enable"] and following and following is not self:
            following.trigger()


class Dma:
    """`rp2.DMA`: a claim on the lowest free channel, which is left as it is when the claim ends."""

    def __init__(self, chip: "Rp2040") -> None:
        self._chip, self._closed = chip, True
        if not (free := chip.free_channels()):
            raise OSError(errno.EBUSY, "EBUSY")
        self.channel, self._closed = free[0], False
        chip.claimed.add(self.channel)

    def _hardware(self) -> Channel:
        if self._closed:
            raise ValueError("channel closed")
        self._chip.catch_up()
        return self._chip.channels[self.channel]

    @property
    def count(self) -> int:
        """The transfers still to do."""
        return self._hardware().left

    @property
    def ctrl(self) -> int:
        """The control word. Writing it triggers nothing."""
        return self._packed(0, self._hardware().fields)

    @ctrl.setter
    def ctrl(self, word: int) -> None:
        layout = self._chip.silicon.fields
        self._hardware().fields = {name: word >> shift & ((1 << width) - 1) for name, (shift, width) in layout.items()}

    def pack_ctrl(self, **fields: int) -> int:
        """Return a control word. As in MicroPython 1.25, the default of `chain_to` is always where an RP2040 has it."""
        return self._packed(self._packed(0, _DEFAULTS) | self.channel << _RP2040_FIELDS["chain_to"][0], fields)

    def _packed(self, word: int, fields: dict[str, int]) -> int:
        for name, value in fields.items():
            shift, width = self._chip.silicon.fields[name]
            if value >> width:
                raise ValueError("bad field value")
            word = word & ~((1 << width) - 1 << shift) | value << shift
        return word

    def config(self, *, read: Any, write: Any, count: int, ctrl: int, trigger: bool = False) -> None:
        """Set the four registers. The count takes effect at the next trigger that finds the channel at rest."""
        channel, addressof = self._hardware(), self._chip.addressof
        read = getattr(read, "address", read)  # a state machine stands for its FIFO
        channel.read, channel.write = (at if isinstance(at, int) else addressof(at) for at in (read, write))
        channel.reload, self.ctrl = count, ctrl
        if trigger:
            self.active(True)

    def active(self, wanted: bool) -> None:
        """Trigger the channel, or abort it."""
        if wanted:
            self._hardware().trigger()
        else:
            self._hardware().abort()

    def close(self) -> None:
        """Give the channel back. As before MicroPython 1.27, it stays as busy as it was."""
        if not self._closed:
            self._closed = True
            self._chip.claimed.discard(self.channel)

    __del__ = close


class Rp2040:
    """The registers of the chip that `cpu` names, as `machine.mem32`; and called, `machine.ADC`."""

    CORE_TEMP = TEMPERATURE_INPUT

    def __init__(self, cpu: Cpu, pins: Pins, watchdog: Watchdog, faults: Faults) -> None:
        self.silicon = silicon = SILICON[cpu.chip]
        self.memory = Memory()
        self.channels: dict[int, Channel] = {}
        self.channels.update((each, Channel(self.memory, self.channels, each)) for each in range(silicon.channels))
        self.claimed: set[int] = set()
        self.feeders: list[Callable[[], None]] = []  # other sources for the DMA, brought up to date with the ADC
        self._cpu = cpu
        self.counter = FrequencyCounter(lambda: (cpu.clock.hz, cpu.peripheral_hz, _ADC_HZ, _ADC_HZ))
        self._pins = pins
        self._watchdog = watchdog
        self._faults = faults
        self._in_reset = False
        cpu.before_freq.append(self.catch_up)
        self._amplifier: Ad8232 | None = None
        self._input = 0
        self._registers = {CS: 0, FCS: 0, DIV: 0}
        self.converter = Converter(faults.seed, silicon.wide_codes)
        self._period = 0.0  # seconds between conversions; 0 while the ADC rests
        self._began = 0.0
        self._converted = 0
        self._ahead: NDArray[np.uint16] = np.zeros(0, np.uint16)
        self._fifo: NDArray[np.uint16] = np.zeros(0, np.uint16)

    def connect(self, amplifier: Ad8232, gpio: int) -> None:
        """Wire an amplifier to a pin. The other inputs read zero."""
        self._amplifier, self._input = amplifier, gpio - _FIRST_ADC_GPIO

    def keep(self, before: "Rp2040") -> None:
        """Run on through a soft reset, which ends the claims and takes the heap from under the channels."""
        before.catch_up()
        self.memory, self.channels, self._registers = before.memory, before.channels, before._registers
        self._period, self._began, self._converted = before._period, before._began, before._converted
        self._fifo = before._fifo
        self.memory.clear()

    def addressof(self, buffer: Any) -> int:
        """`uctypes.addressof`."""
        return self.memory.addressof(buffer)

    def free_channels(self) -> list[int]:
        """Return the channels that nobody has claimed."""
        return [number for number in self.channels if number not in self.claimed]

    def dma(self) -> Dma:
        """Claim the lowest free channel."""
        return Dma(self)

    def lend_to_spi(self) -> None:
        """Check the two channels that `machine.SPI` takes for a long transfer, and assumes to be at rest."""
        if any(self.channels[number].left for number in self.free_channels()[:2]):
            raise SimulationError("SPI was given a DMA channel that is still busy")

    def __call__(self, _pin: Any) -> None:
        """`machine.ADC`, which powers the converter."""
        self._registers[CS] |= _CS_EN

    @property
    def _deaf(self) -> bool:
        """Whether the ADC's registers read 0 and ignore writes, as one RP2040's are reported to at a slow clock."""
        return self._in_reset or (self._faults.adc_needs_clock and self._cpu.hz_set < _ADC_HZ)

    def _register(self, address: int) -> int:
        """Return which of the ADC's registers is at an address."""
        register = address - self.silicon.adc + CS
        if register not in (CS, FCS, FIFO, DIV):
            raise SimulationError(f"the register at {address:#010x} is not modelled")
        return register

    def __getitem__(self, address: int) -> int:
        """Read a register."""
        if 0 <= address - self.silicon.counter < FrequencyCounter.BYTES:
            return self.counter.read(address - self.silicon.counter)
        if address == self.silicon.resets + _RESET_DONE:
            return 0 if self._in_reset else _RESET_ADC
        self.catch_up()
        register = self._register(address)
        if self._deaf:
            return 0
        if register == FIFO:
            oldest, self._fifo = self._fifo[:1], self._fifo[1:]
            return int(oldest.sum())
        return self._registers[register] | (_FCS_EMPTY if register == FCS and not len(self._fifo) else 0)

    def __setitem__(self, address: int, value: int) -> None:
        """Write a register."""
        if address == self.silicon.watchdog + _CLEAR_ALIAS:
            if value & _WATCHDOG_ENABLE:
                self._watchdog.timeout = None
            return
        if 0 <= address - self.silicon.counter < FrequencyCounter.BYTES:
            self.counter.write(address - self.silicon.counter, value)
            return
        if self._cpu.chip == "rp2350" and address & ~0x30FF == _RP2350_PADS and value == _PAD_IE:
            if address & _CLEAR_ALIAS == _CLEAR_ALIAS:
                self._pins[(address & 0xFF) // 4 - 1].disable_input()
            return
        self.catch_up()
        if address - self.silicon.resets in (_SET_ALIAS, _CLEAR_ALIAS) and value == _RESET_ADC:
            self._in_reset = address - self.silicon.resets == _SET_ALIAS
            self._registers, self._period, self._fifo = dict.fromkeys(self._registers, 0), 0.0, self._fifo[:0]
            return
        if self._deaf:
            return
        self._registers[self._register(address)] = value
        if ~self._registers[CS] & (_CS_EN | _CS_START_MANY):
            self._period = 0.0
        elif not self._period:
            self._period = max(1 + (self._registers[DIV] & 0xFFFFFF) / 256, _CONVERSION_CLOCKS) / _ADC_HZ
            self._began, self._converted, self._ahead = self._cpu.start_sampling(), 0, self._ahead[:0]

    def catch_up(self) -> None:
        """Make the conversions up to now, or up to the end of the signal, and pass them through the FIFO."""
        for feed in self.feeders:
            feed()
        if len(self._fifo):
            self._deliver(self._fifo[:0])
        if not self._period or not self._amplifier:
            return
        now = min(self._cpu.signal_seconds, self._amplifier.body.end + self._period / 2)
        due = math.floor((now - self._began) / self._period)
        while self._converted < due:
            if not len(self._ahead):
                self._ahead = self._convert(self._amplifier)
            count = due - self._converted
            fresh, self._ahead = self._ahead[:count], self._ahead[count:]
            first, self._converted = self._converted, self._converted + len(fresh)
            if self._faults.silences:
                fresh = fresh[~self._faults.is_silent(self._began + self._period * np.arange(first, self._converted))]
            if self._registers[FCS] & _FCS_EN:
                self._deliver(np.zeros_like(fresh) if self._deaf else fresh)

    def _deliver(self, fresh: NDArray[np.uint16]) -> None:
        """Give what the FIFO holds, and then `fresh`, to a channel. Of what none takes, it keeps the oldest."""
        waiting = np.concatenate([self._fifo, fresh]) if len(self._fifo) else fresh
        if self._registers[FCS] & _FCS_DREQ_EN:
            waiting = self.transfer(waiting, self.silicon.adc_request, self.silicon.adc + FIFO - CS)
        self._fifo = waiting[:_FIFO_DEPTH]

    def transfer(self, waiting: NDArray[np.uint16], request: int, fifo: int) -> NDArray[np.uint16]:
        """Give half-words from the address `fifo` to the channel that `request` paces, and return those left."""
        while len(waiting):
            paced = [
                channel
                for channel in self.channels.values()
                if channel.left and channel.fields["enable"] and channel.fields["treq_sel"] == request
            ]
            if len(paced) > 1:
                raise SimulationError("two DMA channels read one FIFO")
            if not paced:
                break
            waiting = waiting[paced[0].take(waiting, fifo) :]
        return waiting

    def _convert(self, amplifier: Ad8232) -> NDArray[np.uint16]:
        if reads_sensor(self._registers[CS]):
            return self.converter.temperature(CHUNK, amplifier.supply_mv)
        if self._registers[CS] >> 12 & 7 != self._input:
            return np.zeros(CHUNK, np.uint16)
        output = amplifier.output_mv(self._began + self._converted * self._period, self._period, CHUNK)
        return self.converter.codes(output, amplifier.supply_mv)
