"""`holter build` and `holter flash`, which take the same flags for what is to be recorded."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from holter import boards
from holter.boards import battery
from holter.cli import common, device
from holter.device import MAINS_WARNING
from holter.dump import codecs
from holter.settings import Options

if TYPE_CHECKING:
    from holter.device.build import Firmware

_CODEC = "As for replay. If not given: lossless on a card, else wavelet with --fit 24h (12h on a Pico W)."
_BOARD = "A name from `holter boards`, or a TOML file; else pico. With no choices at all, a board keeps its settings."
_PLAY = "Record this file in place of the front end: no electrodes needed."


@dataclass
class _Target:
    """The flags of both commands, beside those of Options."""

    board: common.Board = "pico"
    play: Annotated[Path | None, typer.Option(metavar="INPUT", help=_PLAY)] = None
    leads: common.Leads = None
    start: common.From = None
    stop: common.To = None
    codec: Annotated[str | None, common.one_of(codecs.MODULES, _CODEC, "NAME")] = None


@dataclass
class _BoardIfGiven:
    board: Annotated[str | None, common.one_of(boards.names(), _BOARD, "NAME")] = None


def _firmware(flags: dict[str, Any]) -> "Firmware":
    from holter.device.build import configure

    firmware, warnings = configure(**flags)
    common.warn(warnings)
    return firmware


def _clock(board: boards.Board, battery_hz: int) -> str:
    least = battery.unproved_hz(board, battery_hz)
    proviso = f" where `holter selftest` has proved it, else {least / 1e6:g}" if least > battery_hz else ""
    return f"{battery_hz / 1e6:g} MHz{proviso}"


def _summary(firmware: "Firmware") -> tuple[dict[str, Any], list[tuple[str, str]]]:
    """Return what the firmware is, for JSON and as rows of text."""
    settings, size = firmware.settings, sum(map(len, firmware.files.values()))
    codec = settings["codec"]
    if "fit_seconds" in settings:
        codec += f", steered to fit {settings['fit_seconds'] / 3600:g} hours"
    rows = [
        ("board", f"{firmware.board.name}: {firmware.board.description}"),
        ("codec", codec),
        *([("on battery", _clock(firmware.board, hz))] if (hz := settings["board"].get("battery_hz")) else []),
        (
            "firmware",
            f"{len(firmware.files)} files, {size // 1024} KB; about {firmware.ram_bytes // 1024} KB of RAM",
        ),
    ]
    data = {"board": firmware.board.name, "codec": settings["codec"], "fit_seconds": settings.get("fit_seconds")}
    return {**data, "files": sorted(firmware.files), "firmware_bytes": size, "ram_bytes": firmware.ram_bytes}, rows


@common.with_flags(_Target, Options)
def build(
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="OUT", help="BOARD.uf2; for an ESP32, the folder BOARD.")
    ] = None,
    *,
    image: common.Image = None,
    force: common.Force = False,
    as_json: common.Json = False,
    **flags: Any,
) -> None:
    """Build a board's firmware: one UF2 with MicroPython for a Pico, the .mpy files for an ESP32."""
    firmware = _firmware(flags)
    from holter.device.build import write

    is_uf2 = firmware.board.mcu.image.is_uf2
    output = output or Path(firmware.board.name + (".uf2" if is_uf2 else ""))
    write(firmware, output, image, force)
    data, rows = _summary(firmware)
    use = "copying it to a board in BOOTSEL mode ERASES its recordings" if is_uf2 else "copy its files to the board"
    common.emit(as_json, {"path": output, **data}, common.facts([*rows, ("output", f"{output}; {use}")]))


@common.with_flags(_BoardIfGiven, _Target, Options)
def flash(
    *,
    port: common.Port = None,
    drive: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="The BOOTSEL drive, if it is not found or there are several.")
    ] = None,
    erase: Annotated[bool, typer.Option("--erase", help="Delete the board's recordings.")] = False,
    image: common.Image = None,
    as_json: common.Json = False,
    **flags: Any,
) -> None:
    """Put the recorder on a board, verify it, set its clock and start it. Recordings stay, without --erase."""
    as_found = flags == {**asdict(_Target()), **asdict(Options()), "board": None, "codec": None}
    firmware = _firmware({**flags, "board": flags["board"] or _Target.board})
    from holter.device import flash as flashing

    common.warn([MAINS_WARNING])
    result = flashing.flash(
        firmware, port=port, drive=drive, image=image, erase=erase, say=common.say, as_found=as_found
    )
    firmware = result.firmware or firmware
    data, rows = _summary(firmware)
    rows.append(("installed", f"on MicroPython {result.micropython}; {result.written} files written, all verified"))
    if result.erased:
        rows.append(("erased", device.count(result.erased, "recording")))
    if result.kept:
        room = ", in room that the next one lacks" if firmware.board.capacity else ""
        rows.append(("kept", f"{device.count(result.kept, 'recording')}{room}; `holter pull --delete` takes them off"))
    rows.append(("state", device.state(result.status)))
    if result.untested:
        rows.append(("next", "`holter selftest` checks the board in a minute, with the electrodes off"))
    common.warn(device.warnings(result.status))
    done = asdict(replace(result, firmware=None))
    del done["firmware"]
    common.emit(as_json, {**done, **data, "warning": MAINS_WARNING}, common.facts(rows))
