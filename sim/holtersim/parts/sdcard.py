"""An SD card in SPI mode, from chapter 7 of the SD Physical Layer Simplified Specification.

A sector that a power cut interrupts is left old or new. Real cards can do worse, and no host can prevent that.
The specification does not say that the select line ends a data block, so here it does not.
"""

import binascii
import tempfile
import weakref
from functools import lru_cache, partial

from holtersim.fast.models.cpu import Cpu
from holtersim.parts.faults import Injector

SECTOR = 512
_IDLE, _ILLEGAL_COMMAND, _CRC_ERROR, _PARAMETER_ERROR = 0x01, 0x04, 0x08, 0x40  # of R1
_START_BLOCK, _ACCEPTED, _REJECTED_CRC = 0xFE, 0xE5, 0xEB
_RESET = bytes.fromhex("400000000095")  # CMD0
_HCS = 1 << 30
_LARGEST_STANDARD_CAPACITY = 2 << 30
_WAKE_CLOCKS = 74
_IDENTIFICATION_BAUD, _FASTEST_BAUD = 400_000, 25_000_000
_START_SECONDS = 0.1
_WRITE_SECONDS = 0.0015
_WRITES_A_STALL = 4  # repeated stalls hit one write in this many


@lru_cache(maxsize=64)
def _crc7(data: bytes) -> int:
    """Divide by x^7 + x^3 + 1, and append the end bit."""
    value = int.from_bytes(data, "big") << 7
    while value >> 7:
        value ^= 0x89 << (value.bit_length() - 8)
    return value << 1 | 1


def _block(data: bytes) -> bytes:
    """Return a data block as it is sent: a pause, the token, the data and the CRC."""
    return bytes((0xFF, _START_BLOCK)) + data + binascii.crc_hqx(data, 0).to_bytes(2, "big")


class Sectors:
    """What a card holds, in a sparse temporary file. It is also a block device, as a card reader is."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def readblocks(self, sector: int, buffer: bytearray) -> int:
        """Fill `buffer`."""
        self._file.seek(sector * SECTOR)
        buffer[:] = self._file.read(len(buffer)).ljust(len(buffer), b"\0")
        return 0

    def writeblocks(self, sector: int, buffer: bytes | bytearray) -> int:
        """Store `buffer`."""
        self._file.seek(sector * SECTOR)
        self._file.write(buffer)
        return 0


class SdCard:
    """A card from power-up on. Above 2 GB it is of high capacity; a card of `version` 1 does not know CMD8."""

    def __init__(self, cpu: Cpu, sectors: Sectors, injector: Injector, version: int = 2) -> None:
        self.garble_every = 0  # one data block in so many has a bit flipped on the wire
        self.pause_bytes = 1  # before the answer to a command: NCR, which may be 1 to 8
        self._cpu = cpu
        self._sectors = sectors
        self._injector = injector
        self._version = version
        self._high_capacity = sectors.count * SECTOR > _LARGEST_STANDARD_CAPACITY
        self._blocks = 0
        self.power_up()

    def power_up(self) -> None:
        """Forget all but the sectors."""
        self._clocks = 0
        self._spi_mode = self._ready = self._application = self._checks_crc = False
        self._ready_at: float | None = None
        self._busy_until = 0.0
        self._received = b""
        self._answer = b""
        self._writing: int | None = None  # the sector whose data is awaited
        self._programming: tuple[int, bytes] | None = None

    def follow(self, cpu: Cpu) -> None:
        """Stay busy, or in mid-block, while the microcontroller is reset and becomes `cpu`."""
        self._busy_until = max(0.0, self._busy_until - self._cpu.clock.seconds)
        self._ready_at = None
        self._cpu = cpu
        cpu.after(self._busy_until / 2, partial(self._store, self._programming))

    def select(self, selected: bool) -> None:
        """Drop part of a command."""
        if self._writing is None:
            self._received = b""

    def exchange(self, sent: bytes, selected: bool, baud: int) -> bytes:
        """Shift bytes. What they ask for is answered from the next transfer on."""
        count = len(sent)
        if not selected:
            self._clocks += 8 * count
        if (
            not selected
            or self._clocks < _WAKE_CLOCKS
            or baud > (_FASTEST_BAUD if self._ready else _IDENTIFICATION_BAUD)
        ):
            return b"\xff" * count
        busy = self._busy_until and self._cpu.clock.seconds < self._busy_until
        heard = sent[len(self._answer) :]  # it does not listen while it speaks
        answer, self._answer = self._answer[:count].ljust(count, b"\x00" if busy else b"\xff"), self._answer[count:]
        if self._writing is not None:
            self._take_data(self._writing, heard)
        elif len(received := (self._received + heard).lstrip(b"\xff")) < 6:
            self._received = received
        else:
            self._received = b""
            if not busy:
                self._busy_until = 0.0
                self._answer = b"\xff" * self.pause_bytes + self._command(received[:6])
            elif received[:6] == _RESET:  # which, says the specification, ends programming and may destroy data
                if self._programming:
                    self._sectors.writeblocks(self._programming[0], bytes(SECTOR))
                self._programming, self._busy_until = None, 0.0
                self._answer = b"\xff" + self._command(_RESET)
        return answer

    def _take_data(self, sector: int, heard: bytes) -> None:
        """Gather a block, from its token on. Nothing else is heeded meanwhile."""
        _, token, rest = (self._received + heard).partition(bytes([_START_BLOCK]))
        self._received = token + rest
        if len(rest) >= SECTOR + 2:
            self._writing, self._received = None, b""
            self._answer = self._program(sector, token + rest)[len(rest) - SECTOR - 2 :]

    def _command(self, frame: bytes) -> bytes:
        index, argument = frame[0] & 0x3F, int.from_bytes(frame[1:5], "big")
        application, self._application = self._application, False
        intact = frame[0] >> 6 == 1 and frame[5] == _crc7(frame[:5])
        if index == 0 and intact:
            self._spi_mode, self._ready, self._ready_at, self._checks_crc = True, False, None, False
            return bytes([_IDLE])
        if not self._spi_mode:
            return b""
        state = 0 if self._ready else _IDLE
        if not intact and (self._checks_crc or index == 8):
            return bytes([state | _CRC_ERROR])
        if index == 8 and self._version >= 2:
            return bytes([state]) + (argument & 0xFFF).to_bytes(4, "big")
        if index == 55:
            self._application = True
            return bytes([state])
        if index == 41 and application:
            self._ready_at = self._ready_at or self._cpu.clock.seconds + _START_SECONDS
            understood = bool(argument & _HCS) or not self._high_capacity
            self._ready = understood and self._cpu.clock.seconds >= self._ready_at
            return bytes([0 if self._ready else _IDLE])
        if index == 58:
            return bytes([state, self._ready * (0x80 | 0x40 * self._high_capacity), 0xFF, 0x80, 0x00])
        if index == 59:
            self._checks_crc = bool(argument & 1)
            return bytes([state])
        return self._data_command(index, argument) if self._ready else bytes([_IDLE | _ILLEGAL_COMMAND])

    def _data_command(self, index: int, argument: int) -> bytes:
        if index == 9:
            return b"\x00" + _block(self._csd())
        if index == 13:
            return b"\x00\x00"
        if index == 16:
            return bytes([0 if argument == SECTOR else _PARAMETER_ERROR])
        if index not in (17, 24):
            return bytes([_ILLEGAL_COMMAND])
        sector, misaligned = (argument, 0) if self._high_capacity else divmod(argument, SECTOR)
        if misaligned or sector >= self._sectors.count:
            return bytes([_PARAMETER_ERROR])
        if index == 24:
            self._writing = sector
            return b"\x00"
        data = bytearray(SECTOR)
        self._sectors.readblocks(sector, data)
        return b"\x00" + self._over_the_wire(_block(bytes(data)))

    def _csd(self) -> bytes:
        if self._high_capacity:
            return (1 << 126 | 9 << 80 | (self._sectors.count // 1024 - 1) << 48).to_bytes(16, "big")
        return (10 << 80 | (self._sectors.count // 1024 - 1) << 62 | 7 << 47).to_bytes(16, "big")

    def _over_the_wire(self, block: bytes) -> bytes:
        self._blocks += 1
        if self.garble_every and self._blocks % self.garble_every == 0:
            return block[:100] + bytes([block[100] ^ 0x10]) + block[101:]
        return block

    def _program(self, sector: int, block: bytes) -> bytes:
        block = self._over_the_wire(block)
        if self._checks_crc and binascii.crc_hqx(block[1 : SECTOR + 3], 0):
            return bytes([_REJECTED_CRC])
        injector = self._injector
        seconds = injector.begin_write(self._cpu, _WRITE_SECONDS, may_stall=injector.writes % _WRITES_A_STALL == 0)
        self._busy_until = self._cpu.clock.seconds + seconds
        self._programming = sector, block[1 : SECTOR + 1]
        self._cpu.after(seconds / 2, partial(self._store, self._programming))
        return bytes([_ACCEPTED])

    def _store(self, write: tuple[int, bytes] | None) -> None:
        """Let a write take effect, unless something has ended it."""
        if write and write is self._programming:
            self._sectors.writeblocks(*write)
            self._programming = None
