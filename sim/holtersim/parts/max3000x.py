"""The ECG channel of a MAX30001 or MAX30003, from the data sheet's register map and FIFO description.

Not modelled: the shape of the decimation and low-pass filters; R-to-R. The filters' latency is taken as a
wait for the first word after SYNCH, at the end of which the signal begins.
"""

import math
from functools import partial

import numpy as np
from scipy import signal

from holtersim.errors import SimulationError
from holtersim.fast.models.cpu import Cpu
from holtersim.parts.body import Body, Floats

STATUS, MNGR_DYN, SW_RST, SYNCH, FIFO_RST, INFO = 0x01, 0x05, 0x08, 0x09, 0x0A, 0x0F
CNFG_GEN, CNFG_CAL, CNFG_EMUX, CNFG_ECG, ECG_BURST, ECG = 0x10, 0x12, 0x14, 0x15, 0x20, 0x21

_AFTER_RESET = {MNGR_DYN: 0x3FFFFF, CNFG_GEN: 0x000004, CNFG_CAL: 0x004800, CNFG_EMUX: 0x300000, CNFG_ECG: 0x805000}
_INFO = {"MAX30001": 0x541AC0, "MAX30003": 0x513261}  # 0101, a revision, the part in bits 13 and 12, and don't-cares
_RATES = {0: (512, 256, 128), 1: (500, 250, 125), 2: (None, None, 200), 3: (None, None, 199.8049)}  # by FMSTR
_LATENCY_MS = {512: 31.6, 500: 32.3, 256: 112.6, 250: 115.3, 200: 68.8, 199.8049: 68.9, 128: 149.7, 125: 153.3}
_EOVF, _DCLOFFINT, _PLLINT = 1 << 22, 1 << 20, 1 << 8
_EN_ECG, _OPEN_INPUTS, _DHPF = 1 << 19, 3 << 20, 1 << 14
_EN_VCAL, _VMODE, _VMAG = 1 << 22, 1 << 21, 1 << 20
_FCAL_BITS = (7, 9, 11, 13, 15, 17, 19, 21)  # of the divider from the master clock
_FAST, _EOF, _EMPTY, _OVERFLOW = 1 << 3, 2 << 3, 6 << 3, 7 << 3  # ETAG
_NO_PACE = 7  # the MAX30001's PTAG, in the three lowest bits
_FIFO_WORDS = 32
_FULL_SCALE = 1 << 17  # counts for VREF, which is 1 V, after the gain
_FASTEST_BAUD = 12_000_000
_LOCK_SECONDS = 0.05
_LEAD_OFF_SECONDS = 0.09
_OVERDRIVE_SECONDS, _RECOVERY_SECONDS = 0.125, 0.5
_NOISE_MV = 0.001
_OPEN_INPUT_MV = 300.0
_CHUNK = 4096


class Max3000x:
    """The chip on its SPI bus. `ppm` is the error of its clock; `clocked` is whether it has one.

    `gain_error` is a fault of its amplifier.
    """

    def __init__(self, cpu: Cpu, body: Body, part: str, ppm: float, seed: int) -> None:
        self.clocked, self.gain_error = True, 1.0
        self.part = part
        self._cpu = cpu
        self._body = body
        self._ppm = ppm
        self._random = np.random.default_rng(seed)
        self._received = bytearray()
        self._answer = b""
        self.power_up()

    def power_up(self) -> None:
        """Return to the state after a reset."""
        self._registers = dict(_AFTER_RESET)
        self._fresh = True  # no command has been executed
        self._enabled_at = math.inf
        self._was_unlocked = True
        self._status_read_at = self._cpu.signal_seconds
        self._synch: object = None  # the latest SYNCH
        self._period = 0.0  # seconds between samples; 0 until they come
        self._began = 0.0
        self._read = 0  # samples that have left the FIFO
        self._held_at = 0  # samples that were made before the clock last stood still
        self._words: list[int] = []
        self._first = 0  # the sample that `_words` begins with
        self._high_pass: Floats | None = None

    def follow(self, cpu: Cpu) -> None:
        """Go on sampling, and soon overflow, while the microcontroller is reset and becomes `cpu`."""
        self._enabled_at -= self._cpu.clock.seconds
        self._cpu = cpu

    def stop_clock(self, seconds: float) -> None:
        """Make no samples for a while from now on, as when FCLK is loose."""
        self._first = self._written()
        self._read, self._words = self._first, []
        self._began += seconds
        self._held_at = self._first

    def select(self, selected: bool) -> None:
        """Either edge of CSB ends a transaction."""
        self._received.clear()
        self._answer = b""

    def exchange(self, sent: bytes, selected: bool, baud: int) -> bytes:
        """Shift bytes: a command, then words of 24 bits."""
        if not selected or baud > _FASTEST_BAUD:
            return b"\xff" * len(sent)
        received, count = self._received, len(sent)
        if not received:
            self._answer = b"\x00"
        received += sent
        register, reading = divmod(received[0], 2)
        while len(self._answer) < count:
            more = reading and (len(received) - count + len(self._answer) == 1 or register == ECG_BURST)
            self._answer += (self._get(register) if more else 0).to_bytes(3, "big")
        if not reading and len(received) - count < 4 <= len(received):
            self._set(register, int.from_bytes(received[1:4], "big"))
        answer, self._answer = self._answer[:count], self._answer[count:]
        return answer

    def _get(self, register: int) -> int:
        fresh, self._fresh = self._fresh, False
        if register in (ECG, ECG_BURST):
            return self._pop() | _NO_PACE
        if register == STATUS:
            return self._status()
        if register == INFO:
            return 0 if fresh else _INFO[self.part]
        value = self._registers.get(register, 0)
        if register == CNFG_ECG and value >> 12 & 3 > 3 - (value >> 22):  # a low-pass that this rate lacks
            value = value & ~0x3000 | 0x1000
        return value

    def _set(self, register: int, value: int) -> None:
        self._fresh = False
        if register == SW_RST and not value:
            self.power_up()
        elif register == SYNCH and not value and self._registers[CNFG_GEN] & _EN_ECG and self.clocked:
            rate = (*_RATES[self._registers[CNFG_GEN] >> 20 & 3], None)[self._registers[CNFG_ECG] >> 22]
            if rate is None:
                raise SimulationError(f"the {self.part} was given a reserved sample rate")
            self._synch, self._period, self._read, self._held_at = object(), 0.0, 0, 0
            self._cpu.after(_LATENCY_MS[rate] / 1000, partial(self._begin, self._synch, rate))
        elif register == FIFO_RST and not value:
            self._read = self._written()
        elif register in self._registers:
            self._registers[register] = value
            if register == CNFG_GEN:
                self._enabled_at = self._cpu.clock.seconds if value & _EN_ECG else math.inf

    def _begin(self, synch: object, rate: float) -> None:
        if synch is self._synch:
            self._period = 1 / (rate * (1 + self._ppm / 1e6))
            self._began = self._cpu.start_sampling()
            self._read, self._first, self._words, self._high_pass = 0, 0, [], None

    def _status(self) -> int:
        """Return STATUS, whose bits for lead-off and for the PLL are held until they have been read."""
        general, now, body = self._registers[CNFG_GEN], self._cpu.signal_seconds, self._body
        unlocked = not self.clocked or self._cpu.clock.seconds < self._enabled_at + _LOCK_SECONDS
        status = _PLLINT if general & _EN_ECG and (unlocked or self._was_unlocked) else 0
        self._was_unlocked = unlocked
        if self._written() - self._read > _FIFO_WORDS:
            status |= _EOVF
        if general >> 12 & 3 == 1 and general >> 8 & 7:  # EN_DCLOFF, and a current
            ends = [edge - 1e-9 for edge in body.edges(self._status_read_at, now)]
            for moment in (self._status_read_at, *ends, now):
                if body.is_off(moment) and body.is_off(moment - _LEAD_OFF_SECONDS):
                    status |= _DCLOFFINT
        self._status_read_at = now
        return status

    def _written(self) -> int:
        """Return the samples made since SYNCH. They end with the signal."""
        if not self._period:
            return 0
        now = min(self._cpu.signal_seconds, self._body.end + self._period / 2)
        return max(self._held_at, math.floor((now - self._began) / self._period))

    def _pop(self) -> int:
        level = self._written() - self._read
        if level > _FIFO_WORDS:
            return _OVERFLOW
        if level <= 0:
            return _EMPTY
        while self._read >= self._first + len(self._words):
            self._first += len(self._words)
            self._words = self._convert()
        self._read += 1
        return self._words[self._read - 1 - self._first] | (_EOF if level == 1 else 0)

    def _calibration_mv(self) -> Floats:
        """Return the next chunk of what the calibration sources put between the inputs, at a duty of one half."""
        source, selects = self._registers[CNFG_CAL], self._registers[CNFG_EMUX] >> 16
        master_hz = 32_000 if self._registers[CNFG_GEN] >> 20 & 3 else 32_768
        periods = (self._first + np.arange(_CHUNK)) * self._period * master_hz / 2 ** _FCAL_BITS[source >> 12 & 7]
        vcalp = np.where(periods % 1 < 0.5, 1.0, -1.0 if source & _VMODE else 0.0) * (0.5 if source & _VMAG else 0.25)
        sign = (0, 0, 1, -1)  # nothing, VMID, VCALP, VCALN
        return vcalp * (sign[selects >> 2 & 3] - sign[selects & 3]) * bool(source & _EN_VCAL)

    def _convert(self) -> list[int]:
        """Return the next chunk of FIFO words, tagged as valid or as recovering."""
        config, fs = self._registers[CNFG_ECG], 1 / self._period
        volts = self._body.millivolts(self._began + self._first * self._period, self._period, _CHUNK, _OPEN_INPUT_MV)
        if self._registers[CNFG_EMUX] & _OPEN_INPUTS:
            volts = self._calibration_mv()
        volts = (self.gain_error * volts + self._random.normal(0, _NOISE_MV, _CHUNK)) / 1000
        if config & _DHPF:
            sos = signal.butter(1, 0.5, "highpass", fs=fs, output="sos")
            state = np.zeros((1, 2)) if self._high_pass is None else self._high_pass
            volts, self._high_pass = signal.sosfilt(sos, volts, zi=state)
        gain = 20 << (config >> 16 & 3)
        counts = np.clip(np.rint(volts * gain * _FULL_SCALE), -_FULL_SCALE, _FULL_SCALE - 1).astype(np.int64)
        words = (counts & 0x3FFFF) << 6
        dynamic = self._registers[MNGR_DYN]
        overdriven = np.abs(counts) > 2048 * (dynamic >> 16 & 0x3F)
        if dynamic >> 22 == 2 and overdriven.any():
            needed = math.ceil(_OVERDRIVE_SECONDS * fs)
            engaged = np.convolve(overdriven, np.ones(needed))[:_CHUNK] >= needed
            words[np.convolve(engaged, np.ones(int(_RECOVERY_SECONDS * fs)))[:_CHUNK] > 0] |= _FAST
        return list(words.tolist())
