"""Restart a board at random moments, on the board engine, and hold each recording against what was worn."""

import tempfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from holter import boards, synthetic
from holter.base.progress import Progress
from holter.boards import Board
from holter.cli import common
from holter.device import build
from holter.dump import INVALID, Recording, read
from holter.errors import HolterError
from holter.score import match
from holter.simulate.emulate import flashed, wired

CTRL_C, POWER_CUT, RESET = "Ctrl-C and Ctrl-D", "power cut", "reset"

_SHARES = {CTRL_C: 0.6, POWER_CUT: 0.2, RESET: 0.2}  # a soft reset leaves the most behind
_START_UP_SECONDS = 4.0  # a quarter of the restarts fall within this, and so while the firmware loads
_LONGEST_RUN_SECONDS = 60.0  # two syncs, and more than a lap of the ADC's DMA
_ANSWER_SECONDS = 15.0
_AGAIN_SECONDS = 5.0
_MOST_RESTARTS = 250  # each may leave a block, and a Pico has about 290
_SCALE = 0.7  # keeps the synthetic ECG within an AD8232's range

_UNSAVED_SECONDS = 30.0  # what a recording that was not closed may lack
_EDGE_SECONDS = 0.5  # at each end, in which a beat may be missed
_BEAT_SECONDS = 0.04  # from an R peak at the electrodes to its mark: the front end's filters take some of this


@dataclass(frozen=True)
class Run:
    """When the front end sampled, in seconds of the signal. If it was `closed`, it ended within `slack` of `past`."""

    first: float
    past: float
    closed: bool = True
    slack: float = 0.01  # the conversions between the driver's last look and its stop


class Worn:
    """A board on the board engine, with `seconds` of a synthetic ECG at its electrodes. `more` is for the engine.

    It has a UF2 on it, or a firmware and the MicroPython `image`. `worn` is another ECG in its place: its millivolts,
    and the samples of its beats.
    """

    def __init__(
        self,
        board: Board,
        flash: bytes | build.Firmware,
        seconds: float,
        worn: tuple[np.ndarray, np.ndarray] | None = None,
        image: Path | None = None,
        **more: Any,
    ) -> None:
        if worn is None:
            ecg = synthetic.generate(seconds, board.fs, leads=len(board.leads), seed=1)
            worn = _SCALE * ecg.counts / [lead.gain for lead in ecg.leads], ecg.beats
        self.pico = (
            wired(board, flash, [worn[0]], **more)
            if isinstance(flash, bytes)
            else flashed(flash, image, [worn[0]], **more)
        )
        self._beats: np.ndarray = worn[1]

    def run_until(self, done: Callable[[], object], what: str, seconds: float = _ANSWER_SECONDS) -> None:
        """Let time pass until something has happened."""
        give_up = self.pico.seconds + seconds
        while not done():
            if self.pico.seconds > give_up:
                raise HolterError(f"the emulated board did not {what} within {seconds:g} s")
            self.pico.run(0.05)

    def ctrl_c(self) -> Run | None:
        """Send Ctrl-C and wait for the prompt. Return the latest run, if there has been one."""
        sent, printed, again = self.pico.signal_seconds, bytearray(), self.pico.seconds + _AGAIN_SECONDS

        def prompted() -> bool:
            nonlocal again
            printed.extend(self.pico.receive())
            if not printed.endswith(b">>> ") and self.pico.seconds > again:  # an ESP32 is deaf while it boots
                self.pico.send(b"\x03")
                again += _AGAIN_SECONDS
            return printed.endswith(b">>> ")

        self.pico.receive()
        self.pico.send(b"\x03")
        self.run_until(prompted, "show its prompt")
        if not self.pico.starts:
            return None
        if self.pico.stops:
            return self.run(-1)
        waited = self.pico.signal_seconds - sent  # a chip on SPI stopped at some time in this
        return Run(self.pico.starts[-1], sent + waited / 2, slack=waited / 2)

    def run(self, number: int, closed: bool = True) -> Run:
        """Return one of the ADC's runs."""
        return Run(self.pico.starts[number], self.pico.stops[number], closed)

    def untruths(self, recording: Recording, run: Run) -> list[str]:
        """Return what is wrong with the recording of a run: its length, gaps or damage, and missed or false beats."""
        found, lacking = [], run.past - run.first - recording.seconds
        if not -run.slack <= lacking <= (run.slack if run.closed else _UNSAVED_SECONDS):
            found.append(f"{recording.seconds:.2f} s long, not {run.past - run.first:.2f}")
        if run.closed and recording.ending is None:
            found.append("not closed")
        if recording.gaps or any((block == INVALID).any() for block in recording.blocks()):
            found.append(f"{len(recording.gaps)} gaps")
        found += [warning for warning in recording.warnings if "not closed" not in warning]

        worn, marked = self._beats - round(run.first * recording.fs), recording.beats.samples
        worn = worn[(worn >= 0) & (worn < recording.samples)]
        inner = range(round(_EDGE_SECONDS * recording.fs), recording.samples - round(_EDGE_SECONDS * recording.fs))
        for true, mark in match(worn, marked, recording.fs):
            at = int(worn[true] if true >= 0 else marked[mark])
            if at not in inner:
                continue
            if min(true, mark) < 0:
                found.append(f"a {'false' if true < 0 else 'missed'} beat at {at / recording.fs:.2f} s")
            elif abs(late := (marked[mark] - at) / recording.fs) > _BEAT_SECONDS:
                label = recording.beats.labels[mark]
                found.append(f"the {label} beat at {at / recording.fs:.2f} s is marked {1000 * late:+.0f} ms off")
        return found


@dataclass
class Restarts:
    """What became of the recordings. A restart during start-up may leave none."""

    restarts: dict[str, int] = field(default_factory=Counter)
    before_sampling: int = 0
    recordings: int = 0
    seconds: float = 0.0
    beats: int = 0
    untrue: dict[str, list[str]] = field(default_factory=dict)  # by the recording, or the restart that lacks one


def restarts(
    board: Board, image: Path | None, count: int, seed: int = 0, progress: Progress | None = None, **choices: Any
) -> Restarts:
    """Restart the firmware that `holter flash` would install with these `choices`, `count` times."""
    random, result = np.random.default_rng(seed), Restarts()
    spans = random.random(count) * np.where(random.random(count) < 0.25, _START_UP_SECONDS, _LONGEST_RUN_SECONDS)
    firmware = build.configure(board, **choices)[0]
    worn = Worn(board, firmware, spans.sum() + 3 * count + _LONGEST_RUN_SECONDS, image=image)
    pico, stored = worn.pico, dict[str, bytes]()
    for number, span in enumerate(spans, 1):
        kind, runs, resets = str(random.choice(list(_SHARES), p=list(_SHARES.values()))), len(pico.starts), pico.resets
        pico.run(span)
        run = _stop(worn, kind)
        result.restarts[kind] += 1
        result.before_sampling += len(pico.starts) == runs
        faults = ["the board restarted by itself"] * (pico.resets > resets or len(pico.starts) > runs + 1)
        new = [name for name in pico.recordings() if name not in stored]
        if len(pico.starts) > runs and not new:
            faults.append("no recording")
        for name in new:
            stored[name] = pico.read(name)
            faults += _judge(worn, stored[name], run if run and len(pico.starts) > runs else Run(0, 0, False), result)
        if faults:
            result.untrue[f"{', '.join(new) or 'restart'} ({number}, {kind})"] = faults
        {CTRL_C: lambda: pico.send(b"\x04"), POWER_CUT: pico.power_up, RESET: pico.reset}[kind]()
        if progress:
            progress(number / count)
    result.untrue |= {name: ["changed later"] for name, data in stored.items() if pico.read(name) != data}
    return result


def _stop(worn: Worn, kind: str) -> Run | None:
    """Do all of a restart but the start. Return the latest run."""
    pico = worn.pico
    if kind == CTRL_C:
        return worn.ctrl_c()
    if kind == POWER_CUT:
        pico.cut_power()
    return Run(pico.starts[-1], pico.signal_seconds, closed=False) if pico.starts else None


def _judge(worn: Worn, data: bytes, run: Run, result: Restarts) -> list[str]:
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "dump.hlt")
        path.write_bytes(data)
        recording = read(path)
        result.recordings += 1
        result.seconds += recording.seconds
        result.beats += len(recording.beats)
        return worn.untruths(recording, run)


def bench_restarts(
    board: common.Board = "pico",
    count: Annotated[int, typer.Option(min=1, max=_MOST_RESTARTS, help="How many restarts.")] = 200,
    seed: Annotated[int, typer.Option(min=0, help="Chooses their moments and kinds.")] = 0,
    image: common.Image = None,
    as_json: common.Json = False,
) -> None:
    """Restart stock MicroPython at random moments on the board engine, and check each recording. Needs no records."""
    chosen = boards.load(board)
    with common.progress_bar(f"restarting {chosen.name}") as progress:
        found = restarts(chosen, image, count, seed, progress)
    kinds = ", ".join(f"{number} by {kind}" for kind, number in found.restarts.items())
    rows = [
        ("restarts", f"{count}: {kinds}; {found.before_sampling} before sampling had begun"),
        ("recordings", f"{found.recordings}, with {found.seconds:,.0f} s and {found.beats:,} beats"),
        ("untrue", f"{len(found.untrue) or 'none'}"),
        *((f"  {name}", "; ".join(faults)) for name, faults in found.untrue.items()),
    ]
    common.emit(as_json, {"board": chosen.name, **vars(found)}, common.facts(rows))
