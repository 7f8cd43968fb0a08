"""Replays a recording through the firmware, and says what that would cost a board."""

import gc
import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from holter import _lazy, boards
from holter.base import arguments, files
from holter.base.files import PathLike
from holter.base.progress import Progress
from holter.base.times import Time, format_time
from holter.boards import ram
from holter.boards.device import leads_of
from holter.dump import read
from holter.dump.reached import st_warnings
from holter.errors import HolterError, worded
from holter.formats.inputs import Hints, Source, locate
from holter.formats.source import LeadChoice
from holter.settings import Options, codec_warnings
from holter.simulate import engines
from holter.simulate import profile as profiles
from holter.simulate.injected import Injected
from holter.simulate.request import Request
from holter.simulate.result import ReplayResult

__all__ = ["ReplayResult", "Request", "replay", "run"]

__getattr__ = _lazy.modules_of(__name__)


_OBJECTS_BETWEEN_COLLECTIONS = 200_000

_log = logging.getLogger(__name__)


def replay(
    source: PathLike | Source,
    output: PathLike,
    *,
    board: PathLike | boards.Board = "pico",
    leads: LeadChoice | None = None,
    start: Time | None = None,
    stop: Time | None = None,
    fs: float | None = None,
    gain: float | None = None,
    zero: int | None = None,
    unit: str | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    frontend: str = "ideal",
    engine: str = "fast",
    image: PathLike | None = None,
    clock_mhz: float | None = None,
    realtime: bool = False,
    power_cut: Sequence[Time] | None = None,
    stall: Sequence[Time] | None = None,
    lead_off: Sequence[str] | None = None,
    press: Sequence[Time] | None = None,
    free_kb: int | None = None,
    force: bool = False,
    profile: bool = False,
    progress: Progress | None = None,
    **options: Any,
) -> ReplayResult:
    """Record a file, or a Source, with the firmware, and write the dump to `output`.

    The arguments are the flags of `holter replay`, with `start` and `stop` for `--from` and `--to`. `options` are the
    fields of holter.settings.Options: `codec`, `band`, `detector` and the rest.
    """
    target = boards.load(board)
    if clock_mhz is not None:
        hz = round(1e6 * arguments.positive("--clock-mhz", clock_mhz, above=0.001))
        target = replace(target, clock_hz=hz, battery_hz=hz)
    request = Request(
        source,
        arguments.path("-o", output),
        target,
        options=Options(**options),
        hints=Hints(fs, gain, zero, unit, time_unit, decimal, encoding),
        leads=leads,
        start=start,
        stop=stop,
        frontend=frontend,
        engine=engine,
        image=image,
        realtime=realtime,
        injected=Injected(power_cut, stall, lead_off, press, free_kb),
        force=force,
        progress=progress,
        profile=profile,
    )
    return run(request)


def run(request: Request) -> ReplayResult:
    """Carry out a request. The first recording goes to its `output`, and any after a reset to X.2.hlt and so on."""
    record, output = engines.choose(request), request.output
    paths: list[Path] = []
    _check(request)
    _log.info("replaying on %s, %s engine, %s front end", request.board.name, request.engine, request.frontend)
    _log.debug("%s", request.options)
    with _collecting_seldom(), ExitStack() as drafts:

        def new_dump() -> BinaryIO:
            paths.append(output.with_suffix(f".{len(paths) + 1}{output.suffix}") if paths else output)
            draft = drafts.enter_context(files.created(paths[-1], request.force))
            return drafts.enter_context(draft.open("wb"))

        recorded = record(request, new_dump)
        if recorded.run.profile:
            folded = drafts.enter_context(files.created_together(profiles.paths(output), request.force))
            profiles.write(recorded.run.profile, *folded)

    source = request.source
    if request.frontend == "board":
        scales = zip(source.signals, leads_of(request.board), strict=True)
        source = replace(source, signals=tuple(replace(signal, lead=lead) for signal, lead in scales))
    warnings = [worded(warning) for warning in _warnings(request, recorded, paths[1:])]
    size = output.stat().st_size
    _log.info("recorded %d bytes", size)
    return ReplayResult(output, source, request.board, recorded.run, size, warnings, paths[1:], recorded.figures)


@contextmanager
def _collecting_seldom() -> Iterator[None]:
    """A replay first loads libraries and firmware, none of it garbage, which Python would search over and over."""
    young, *older = gc.get_threshold()
    gc.set_threshold(young and max(young, _OBJECTS_BETWEEN_COLLECTIONS), *older)
    try:
        yield
    finally:
        gc.set_threshold(young, *older)


def _check(request: Request) -> None:
    """Refuse what no engine could do, before an input that may be long is read."""
    board, output = request.board, request.output
    if not isinstance(request.input, Source | str | os.PathLike):
        kind = type(request.input).__name__
        raise HolterError(f"`source` must be a file or a Source, not {kind}: Source.from_millivolts wraps an array")
    if request.image and request.engine == "fast":
        raise HolterError("--image is the MicroPython that --engine board boots; the fast engine needs none")
    if request.options.fit is not None and request.frontend == "ideal" and board.capacity is None:
        raise HolterError(f"--fit contradicts --board {board.name}, whose card is of no known size: use --error")
    files.refuse_overwrite([output], request.force)
    if request.profile:
        if output in profiles.paths(output):
            raise HolterError(f"--profile writes {output} itself; give the dump another name with -o")
        files.refuse_overwrite(profiles.paths(output), request.force)
    if not isinstance(request.input, Source) and output.exists() and locate(output).samefile(locate(request.input)):
        raise HolterError(f"{output} is the input; give another name with -o")


def _warnings(request: Request, recorded: engines.Recorded, later: list[Path]) -> list[str]:
    """Return the warnings about the input, the engine's own, and those that are the same on every engine."""
    source, options, settings = request.source, request.options, request.settings()
    warnings = [*source.notices, *recorded.warnings]
    if later:
        warnings.append(f"the board made {len(later) + 1} recordings; the others are {', '.join(map(str, later))}")
    if lost := recorded.run.lost / source.fs:
        ideal = f"the firmware could not keep up: {lost:,.1f} s were lost"
        cause = ideal if request.frontend == "ideal" else f"{lost:,.2f} s could not be sampled"
        warnings.append(f"{cause}, and are gaps")
    warnings += codec_warnings(options.codec, source.fs)
    warnings += ram.warnings(request.board, settings, request.footprint.ram_bytes)
    if options.fit is not None:
        recording = read(request.output)
        warnings += st_warnings(recording)
        if recording.ending == "full" and recording.samples:
            warnings.append(f"the board was full after {format_time(recording.seconds)}, beyond --fit {options.fit}")
    return warnings
