"""The checks of the microcontroller: what it is, what it runs, and its clocks."""

import hashlib
from collections.abc import Callable
from typing import NamedTuple

from holter.device import build, identity, stock
from holter.device.files import Files
from holter.device.selftest.check import REPORT_IT, Finding, mhz
from holter.device.selftest.target import Target
from holter.errors import HolterError

Read = Callable[[int], int]

_BROWN_OUT = "a brown-out"
_CLOCK_TOLERANCE = 0.005  # the counters resolve 0.02 %; the next setting of a PLL is 0.8 % or more away
_USB_HZ = 48_000_000  # which an RP2's ADC has too, and its buses unless the processor is slower


class _Silicon(NamedTuple):
    """How a chip tells its revision and the cause of its last reset, by the names of its manual."""

    revision: Callable[[Read], str]
    reset: Callable[[Read], str]


def _rp2(watchdog: int, chip_reset: int, causes: dict[int, str]) -> _Silicon:
    def reset(read: Read) -> str:
        if reason := read(watchdog + 0x08) & 3:  # REASON: TIMER, FORCE
            return "the watchdog, which also follows the copying of a UF2" if reason & 1 else "a program"
        had = read(chip_reset)
        return next((cause for bit, cause in causes.items() if had >> bit & 1), "not known")

    return _Silicon(lambda read: str(read(0x4000_0000) >> 28), reset)  # CHIP_ID


def _esp32_reset(reset_state: int) -> Callable[[Read], str]:
    causes = {1: "power-on, or the reset pin", 3: "a program", 12: "a program, or a crash", 15: _BROWN_OUT}
    causes |= dict.fromkeys((7, 8, 9, 11, 13, 16, 17, 18), "a watchdog") | {5: "deep sleep", 21: "USB", 22: "USB"}
    return lambda read: causes.get(code := read(reset_state) & 0x3F, f"number {code}")


def _esp32_revision(read: Read) -> str:
    third, fifth, date = read(0x3FF5_A00C), read(0x3FF5_A014), read(0x3FF6_607C)  # two words of eFuse, APB_CTRL_DATE
    return f"{(third >> 15 & 1) + (fifth >> 20 & 1) + (date >> 31)}.{fifth >> 24 & 3}"


def _esp32s3_revision(read: Read) -> str:
    third, fifth = read(0x6000_7050), read(0x6000_7058)  # of eFuse block 1
    return f"{fifth >> 24 & 3}.{(fifth >> 23 & 1) << 3 | third >> 18 & 7}"


_SILICON = {
    "rp2040": _rp2(0x4005_8000, 0x4006_4008, {8: "power-on", 16: "the RUN pin", 20: "a debugger"}),
    "rp2350": _rp2(0x400D_8000, 0x4010_002C, {16: "power-on", 17: _BROWN_OUT, 18: "the RUN pin", 19: "a debugger"}),
    "esp32": _Silicon(_esp32_revision, _esp32_reset(0x3FF4_8034)),
    "esp32s3": _Silicon(_esp32s3_revision, _esp32_reset(0x6000_8038)),
}


def chip(target: Target) -> Finding:
    """The chip, its revision, MicroPython's version and the cause of the last reset."""
    connection, mcu = target.connection, target.board.mcu
    found = identity.ask(connection)
    measured = {"machine": found.machine, "micropython": found.micropython}
    detail = f"{found.machine}, MicroPython {found.micropython}"
    if found.version[:2] < stock.OLDEST or not found.machine.lower().endswith(f"with {mcu.family}"):
        wanted = f"The recorder on it is for an {mcu.family.upper()} with MicroPython 1.25 or later"
        return Finding(detail, measured, [f"{wanted}: run `holter flash --board NAME`"])

    def read(address: int) -> int:
        return int(connection.evaluate(f"machine.mem32[{address}]")) & 0xFFFF_FFFF

    connection.run("import machine")
    silicon = _SILICON[mcu.family]
    measured |= {"revision": silicon.revision(read), "reset": silicon.reset(read)}
    detail += f"; revision {measured['revision']}; last reset by {measured['reset']}"
    if not mcu.power.sleeps and found.version[:2] < (1, 26):
        detail += "; this MicroPython never lets it sleep, which 1.26 mends"
    sagged = "Its supply has sagged: use fresh cells or a better cable, then take the power off and test again"
    return Finding(detail, measured, [sagged] if measured["reset"] == _BROWN_OUT else [])


def firmware(target: Target) -> Finding:
    """Whether the board has the very firmware that the simulator here runs, and whether that has ever crashed."""
    files = Files(target.connection)
    sizes, faults = files.walk(build.PACKAGE) | files.entries("")[0], []
    try:
        built = build.build(target.board, target.settings).files
    except HolterError as error:
        return Finding("its settings do not build", {}, [f"{error}: run `holter flash --board NAME`"])
    del built[build.SETTINGS]
    differ = [
        path
        for path, data in built.items()
        if sizes.get(path) != len(data) or files.sha256(path, len(data)) != hashlib.sha256(data).digest()
    ]
    measured = {"files": len(built), "differ": differ, "crash": None}
    if differ:
        faults.append("It is another version, or damaged: `holter flash` updates it, and keeps recordings and settings")
    if build.FAULT_LOG in sizes:
        lines = b"".join(files.read(build.FAULT_LOG, 0, sizes[build.FAULT_LOG])).decode(errors="replace").splitlines()
        measured["crash"] = crash = [line.strip() for line in lines[-4:]]
        faults.append(f"It has crashed ({'; '.join(crash[-1:])}): {REPORT_IT}. `holter flash` clears this")
    return Finding(f"{len(built) - len(differ)} of {len(built)} files are this version's", measured, faults)


def clocks(target: Target) -> Finding:
    """The clocks by the chip's own counter, at full speed and on battery."""
    measured, details, faults = {}, [], []
    for hz in sorted({target.board.clock_hz, target.unproved_hz, target.battery_hz}, reverse=True):
        measured[str(hz)] = counted = target.measure("clocks", hz)
        wanted = {"system": hz, "peripheral": min(hz, _USB_HZ), "usb": _USB_HZ, "adc": _USB_HZ}
        details.append(mhz(counted["system"]))
        faults += [
            f"At {mhz(hz)}, the {name} clock counts {mhz(value)} and not {mhz(wanted[name])}"
            for name, value in counted.items()
            if abs(value / wanted[name] - 1) > _CLOCK_TOLERANCE
        ]
    others = "".join(f"; {name.upper()} {mhz(counted[name])}" for name in ("adc", "usb") if name in counted)
    if faults:
        faults.append(
            f"Take any boot.py of your own off the board, and use stock MicroPython; if it stays, {REPORT_IT}"
        )
    return Finding(f"the processor counts {', '.join(details)}{others}", measured, faults)
