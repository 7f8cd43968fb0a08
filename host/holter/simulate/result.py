"""What a replay made, and what that would cost a board."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import holtersim
from holter import boards
from holter.formats.source import Source
from holter.simulate import profile

# A firmware module belongs to the first stage that its name begins with.
_STAGES = {
    "analysis.label": "labels",
    "analysis.st": "ST",
    "analysis.quality": "quality",
    "analysis": "beats",
    "filters.wander": "ST",
    "filters": "filters",
    "codecs": "codec",
    "coder": "range coder",
    "frontends": "front end",
    "storage": "storage",
    "device": "main loop",
    "controls": "main loop",
    "power": "main loop",
    "link": "main loop",
    "": "recorder",
}


@dataclass(frozen=True)
class ReplayResult:
    """A dump, and what making it cost. Cycles are an RP2040's, or on an ESP32 follow `holtersim.fast.xtensa`."""

    path: Path
    source: Source  # as the firmware was given it
    board: boards.Board
    run: holtersim.Run
    bytes: int
    warnings: list[str] = field(default_factory=list)
    later: list[Path] = field(default_factory=list)  # the recordings that a board began after a reset
    figures: dict[str, Any] = field(default_factory=dict)  # that only some engines have, by their keys in the JSON

    def __repr__(self) -> str:
        return f"<ReplayResult {self.path.name}: {self.bytes:,} bytes, ratio {self.ratio:.2f}>"

    @property
    def samples(self) -> int:
        return self.run.samples

    @property
    def leads(self) -> int:
        return len(self.source.leads)

    @property
    def fs(self) -> float:
        return self.source.fs

    @property
    def seconds(self) -> float:
        return self.samples / self.fs

    @property
    def cycles(self) -> int:
        """All cycles; `cycles_estimated` of them come from a table, and the rest are counted."""
        return self.run.cycles

    @property
    def cycles_estimated(self) -> int:
        return self.run.cycles_estimated

    @property
    def cpu_load(self) -> float:
        """The share of the board's cycles that were spent, from 0 to 1."""
        return min(1.0, self.cycles / (self.run.clock_hz * self.seconds)) if self.samples else 0.0

    @property
    def ram_bytes(self) -> int:
        return self.run.ram_bytes

    @property
    def bits_per_sample(self) -> float | None:
        return 8 * self.bytes / (self.samples * self.leads) if self.samples else None

    @property
    def ratio(self) -> float:
        """The input's ADC bits over every byte of the dump."""
        return self.samples * sum(lead.bits for lead in self.source.leads) / (8 * self.bytes)

    @property
    def hours_on_board(self) -> float | None:
        """How long a recording like this fits the board's own flash; None if it has a card."""
        return self.board.capacity and self.board.capacity / self.bytes * self.seconds / 3600

    @property
    def stages(self) -> dict[str, holtersim.Cycles]:
        """Cycles by stage of the firmware, the dearest first."""
        stages: dict[str, holtersim.Cycles] = {}
        for module, cycles in self.run.modules.items():
            name = next(stage for prefix, stage in _STAGES.items() if module.partition(".")[2].startswith(prefix))
            stages[name] = stages.get(name, holtersim.Cycles(0, 0)) + cycles
        return dict(sorted(stages.items(), key=lambda item: -item[1].total))

    def as_dict(self) -> dict[str, Any]:
        """Return what `holter replay --json` prints."""
        figures = ("samples", "leads", "fs", "seconds", "bytes", "bits_per_sample", "ratio", "hours_on_board")
        costs = ("cycles", "cycles_estimated", "cpu_load", "ram_bytes", "warnings")
        return {
            "path": str(self.path),
            "later_recordings": [str(path) for path in self.later],
            "board": self.board.name,
            "lead_names": [lead.name for lead in self.source.leads],
            "calibrated": all(lead.calibrated for lead in self.source.leads),
            **{name: getattr(self, name) for name in figures + costs},
            "clock_hz": self.run.clock_hz,
            "stages": {name: vars(cycles) for name, cycles in self.stages.items()},
            "worst_block_seconds": self.run.worst_cycles / self.run.clock_hz,
            "deadline_seconds": self.run.step / self.fs,
            "lost_samples": self.run.lost,
            **self.figures,
            **({"profile": profile.as_dict(self.run.profile, self.path)} if self.run.profile else {}),
        }
