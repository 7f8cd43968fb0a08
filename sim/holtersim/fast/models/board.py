"""A board and its wearer: what outlasts a reset."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from holtersim.fast.costs import Prices
from holtersim.fast.machine import Kernels
from holtersim.fast.models.boot import Boot
from holtersim.fast.models.cpu import ESP32S
from holtersim.parts import ad8232
from holtersim.parts.body import Body, analog_filter
from holtersim.parts.fat import Fat, format_card
from holtersim.parts.faults import Faults, Injector
from holtersim.parts.files import Volume
from holtersim.parts.flash import BLOCK, Flash, LittleFs
from holtersim.parts.sdcard import SECTOR, Sectors

RESTART_SECONDS = 3.0
"""Of the signal, between a reset and the first sample of the next recording."""

CARD_SECTORS = (4 << 30) // SECTOR
_BLOCKS_BESIDE_A_CARD = 64


class SimulatedBoard:
    """Runs the whole firmware, drivers included, on blocks of `millivolts`, which come `settings["fs"]` a second.

    `band_hz` is the pass band of the analog parts. `free_bytes` is what the storage has left beside the firmware
    or other files; by default a flash is empty, and a card has 4 GB. A host sets the clock to `start`.
    `kernels` and `prices` are by default the chip's own, at its full speed.
    """

    def __init__(
        self,
        settings: dict[str, Any],
        millivolts: Iterable[NDArray[np.floating]],
        band_hz: Sequence[float],
        faults: Faults | None = None,
        free_bytes: int | None = None,
        start: datetime | None = None,
        kernels: Kernels | None = None,
        realtime: bool = False,
        prices: Prices | None = None,
    ) -> None:
        self.settings = settings
        self.faults = faults or Faults()
        self.kernels: Kernels = kernels or ("xtensa" if settings["board"]["chip"] in ESP32S else "thumb")
        self.prices = prices
        self.realtime = realtime
        self.injector = Injector(self.faults)
        self.start = start

        table = settings["board"]
        analog = "gain" in table["frontend"]  # a chip with a converter of its own has at most a capacitor before it
        sos = analog_filter(band_hz, settings["fs"], ad8232.POLES if analog else 1, low_pass=analog)
        self.body = Body(millivolts, settings["fs"], sos, self.faults.lead_off)

        self.card = Sectors(CARD_SECTORS) if table["storage"]["driver"] == "sd" else None
        blocks = _BLOCKS_BESIDE_A_CARD if self.card else table["storage"]["size_kb"] * 1024 // BLOCK
        self.flash = Flash(blocks, table["chip"])
        root = LittleFs(self.flash, format_first=True)
        if table["chip"] in ESP32S and not self.card:  # where the time that littlefs takes shows
            root.add_firmware()
        if self.card:
            format_card(self.card, free_bytes)
        elif free_bytes is not None:
            root.fill(free_bytes // BLOCK)

    def boots(self) -> Iterator[Boot]:
        """Yield boots for the caller to run, until one ends without a reset or the signal is over."""
        resume, boot = 0.0, None
        while True:
            boot = Boot(self, resume, boot)
            if self.start and not resume:
                boot.cpu.calendar = self.start
            yield boot
            resume = boot.ended_at + RESTART_SECONDS
            self.body.reach(resume)
            if not boot.cpu.reset_cause or resume >= self.body.end:
                return

    def volume(self) -> Volume:
        """Return the storage of the recordings, as a host would find it now."""
        return Fat(self.card) if self.card else LittleFs.pulled(self.flash)

    def recordings(self) -> list[str]:
        """Return the names of the recordings that hold anything, oldest first."""
        return sorted(name for name, size in self.volume().sizes().items() if size and name.endswith(".hlt"))

    def read(self, name: str) -> bytes:
        """Return a recording."""
        return b"".join(self.volume().chunks(name))
