"""Boards: the TOML files that say which chip, front end and storage a recorder has, and on which pins."""

import tomllib
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

from holter import _lazy, _moved
from holter.base import files
from holter.boards import battery
from holter.boards.chips import CHIPS, Chip
from holter.boards.frontends import FRONT_ENDS, BoardLead, FrontEnd
from holter.boards.keys import Table
from holter.boards.schema import check
from holter.errors import HolterError

__path__.append(_moved.folder(__name__))
__getattr__ = _lazy.modules_of(__name__)


FLASH_BLOCK = 4096
FIRMWARE_BLOCKS = 63
"""What the firmware takes of an internal flash when built for `--fit`; a test holds it to this."""

_RESERVE_BLOCKS = 4  # what the recorder leaves to littlefs, and to the last frames
_BLOCK_PAYLOAD = FLASH_BLOCK - 8  # littlefs spends two pointers a block, on average, on its skip list
_ST_HIGH_PASS_HZ = 0.05  # a first-order high-pass above this fails the impulse test of IEC 60601-2-47


@dataclass(frozen=True)
class Board:
    """A checked board file. `frontend`, `storage` and `pins` are its tables."""

    name: str
    description: str
    chip: str
    clock_hz: int
    frontend: Table
    storage: Table
    pins: Table
    header: str = ""
    note: str = ""
    battery_hz: int | None = None  # the clock away from USB, if it is not to be worked out

    @property
    def mcu(self) -> Chip:
        """The record of the microcontroller."""
        if self.chip not in CHIPS:
            raise HolterError(f"{self.name} has the chip '{self.chip}', which is none of {', '.join(CHIPS)}")
        return CHIPS[self.chip]

    @property
    def afe(self) -> FrontEnd:
        """The record of the analog front end."""
        driver = self.frontend["driver"]
        if driver not in FRONT_ENDS:
            raise HolterError(f"{self.name} has the driver '{driver}', which is none of {', '.join(FRONT_ENDS)}")
        return FRONT_ENDS[driver]

    @property
    def fs(self) -> int:
        """The front end's samples a second."""
        return int(self.frontend["fs"])

    @property
    def leads(self) -> list[BoardLead]:
        """The scale of each lead, as the front end's driver delivers it."""
        return self.afe.leads(self.frontend)

    @property
    def leads_in_words(self) -> str:
        return ("one lead", "two leads", "three leads")[len(self.leads) - 1]

    @property
    def current_ma(self) -> float:
        """An estimate of what the board draws on battery with its default codec, from published figures."""
        return sum(battery.currents_ma(self, battery.usual(self)).values())

    @property
    def free_bytes(self) -> int | None:
        """What the file system has free beside the firmware; None for a card."""
        if self.storage["driver"] != "flash":
            return None
        return int(self.storage["size_kb"] * 1024 // FLASH_BLOCK - FIRMWARE_BLOCKS) * FLASH_BLOCK

    @property
    def capacity(self) -> int | None:
        """The bytes of dump that an empty board holds; None for a card."""
        return self.free_bytes and (self.free_bytes // FLASH_BLOCK - _RESERVE_BLOCKS) * _BLOCK_PAYLOAD

    @property
    def distorts_st(self) -> bool:
        """Whether the front end's high-pass filter shifts the ST segment."""
        return bool(self.frontend["band_hz"][0] > _ST_HIGH_PASS_HZ)

    @property
    def modules(self) -> list[str]:
        """The driver modules that the firmware imports by name on this board."""
        if self.storage["driver"] == "sd":
            return [self.afe.module, "holterfw.storage.sdcard"]
        return [self.afe.module, *(["holterfw.storage.partition"] if self.mcu.family.startswith("esp32") else [])]

    @property
    def table(self) -> dict[str, Any]:
        """What the firmware needs to know, for `settings["board"]`."""
        frontend = {key: value for key, value in self.frontend.items() if key != "band_hz"}
        tables = {"frontend": frontend, "storage": dict(self.storage), "pins": dict(self.pins)}
        return {"name": self.name, "chip": self.mcu.family, "clock_hz": self.clock_hz, **tables}


def names() -> list[str]:
    """Return the names of the boards that come with the package."""
    return sorted(path.stem for path in files.resource("boards").glob("*.toml"))


def load(name_or_path: str | PathLike[str] | Board) -> Board:
    """Return a board that comes with the package, by name, or the one in a TOML file."""
    if isinstance(name_or_path, Board):
        return name_or_path
    known = str(name_or_path) in names()
    path = files.resource("boards") / f"{name_or_path}.toml" if known else Path(name_or_path)
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        raise HolterError(f"no board '{name_or_path}': give one of {', '.join(names())}, or a TOML file") from None
    except OSError as error:
        raise HolterError(f"cannot read the board file {path}: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise HolterError(f"{path} is not a TOML file: {error}") from None
    try:
        check(table)
    except HolterError as error:
        raise HolterError(f"{path}: {error}") from None
    return Board(**{"name": path.stem, "description": path.stem, "pins": {}, **table})
