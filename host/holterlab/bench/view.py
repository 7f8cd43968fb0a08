"""How quick `holter view` is on a long recording, from a real click or key to the picture in a real browser."""

import os
import re
import shutil
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from holter.analysis import cache, second
from holter.base.progress import Progress
from holter.base.times import format_time, parse_time
from holter.cli import common
from holter.dump import Recording, read
from holter.simulate import replay
from holter.view.review import Review
from holter.view.server import Server
from holterlab.bench import browser, day, repeated
from holterlab.bench.speed import HOLTER
from holterlab.running import records

if TYPE_CHECKING:
    from playwright.sync_api import Page, ViewportSize

FAMILY_BEATS = 10_000
_JUMPS, _RELABELS = 20, 10
_DRAWN = "#trace canvas[data-first]"
_SETTLED = "#actions [data-command=note]:enabled"
_FOLLOWING = ["#trace canvas", "#overview canvas", "#families .cards"]
_VIEWPORT: "ViewportSize" = {"width": 1440, "height": 900}
_PATIENCE_MS = 3_600_000

# From the next press of a key or release of the mouse, until the frame after each canvas has drawn a new `key`.
_STOPWATCH = """([key, selectors]) => {
  const canvases = selectors.map((each) => document.querySelector(each));
  const before = canvases.map((canvas) => canvas.dataset[key]);
  let began;
  for (const type of ["keydown", "pointerup"]) addEventListener(type, (event) => (began ??= event.timeStamp), { once: true, capture: true });
  window.stopwatch = new Promise((resolve) => {
    const observer = new MutationObserver(() => {
      if (canvases.some((canvas, index) => canvas.dataset[key] === before[index])) return;
      observer.disconnect();
      requestAnimationFrame(() => resolve(performance.now() - began));
    });
    for (const canvas of canvases) observer.observe(canvas, { attributes: true });
  });
}"""  # noqa: E501


def measure(dump: Path, progress: Progress) -> dict[str, Any]:
    """Open a copy of a dump with no cached reading, and then again. Times are by the clock."""
    figures = _described(read(dump))
    with tempfile.TemporaryDirectory() as scratch, browser.chromium() as chromium:
        copy, folder = Path(shutil.copy(dump, scratch)), Path(scratch, "cache")
        compiling = [*HOLTER, "decode", str(copy), "--to", "1", "-o", str(Path(scratch, "first"))]
        subprocess.run(compiling, env={**os.environ, "HOLTER_CACHE": str(folder)}, capture_output=True, check=True)
        page = chromium.new_page(viewport=_VIEWPORT)
        page.set_default_timeout(_PATIENCE_MS)

        began = time.monotonic()
        with browser.viewing(copy, folder) as (server, url):
            page.goto(url)
            page.wait_for_selector(_DRAWN)
            figures["trace_seconds"] = time.monotonic() - began
            peak = 0
            figures["jump_while_reading_ms"] = _jumps(page)
            while not page.query_selector(_SETTLED):
                peak = max(peak, sum(_peaks(server.pid).values()))
                progress(page.evaluate("document.querySelector('progress').value"))
                page.wait_for_timeout(500)
            figures["reading_seconds"] = time.monotonic() - began
            figures["jump_ms"] = _jumps(page)
            figures |= {key: value for key, value in _relabels(page).items() if key != "server_cpu_ms"}
            figures["peak_bytes"] = max(peak, sum(_peaks(server.pid).values())) or None

        began = time.monotonic()
        with browser.viewing(copy, folder) as (_, url):
            page.goto(url)
            page.wait_for_selector(_DRAWN)
            figures["cached_trace_seconds"] = time.monotonic() - began
            page.wait_for_selector(_SETTLED)
            figures["cached_reading_seconds"] = time.monotonic() - began
    return figures


def _timed(page: "Page", key: str, canvases: list[str], act: Callable[[], None]) -> float:
    page.evaluate(_STOPWATCH, [key, canvases])
    act()
    return page.evaluate("window.stopwatch")


def _jumps(page: "Page") -> list[float]:
    """Click all over the overview, never twice in a row at one place."""
    canvas = page.locator("#overview canvas[data-width]")
    left, width = (float(canvas.get_attribute(f"data-{name}") or 0) for name in ("left", "width"))
    places = iter(left + width * np.random.default_rng(0).permutation(np.linspace(0.1, 0.9, _JUMPS)))
    click = lambda: canvas.click(position={"x": next(places), "y": 30})  # noqa: E731
    return [_timed(page, "first", _FOLLOWING[:1], click) for _ in range(_JUMPS)]


def _relabels(page: "Page") -> dict[str, Any]:
    """Label the smallest family of FAMILY_BEATS or more, or else the largest, as V and N by turns.

    The CPU times are those of the page's own thread, and of this process, which counts only if it is the server.
    """
    page.keyboard.press("2")
    cards = page.locator("#families .card")
    cards.first.wait_for()
    counts = [int(text.replace(",", "")) for text in cards.locator(".grow").all_inner_texts()]
    card = cards.nth(max(sum(count >= FAMILY_BEATS for count in counts) - 1, 0))
    card.click()
    keys = ("nv" if card.inner_text().startswith("V") else "vn") * (_RELABELS // 2)
    page.wait_for_selector("#families canvas[data-drawn]")
    page.wait_for_timeout(3000)  # for the rest of the families' pictures
    tools = page.context.new_cdp_session(page)
    tools.send("Performance.enable")

    def cpu_ms() -> np.ndarray:
        metrics = {each["name"]: each["value"] for each in tools.send("Performance.getMetrics")["metrics"]}
        return 1000 * np.array([time.process_time(), metrics["ThreadTime"]])

    figures: dict[str, Any] = {"family_beats": int(card.locator(".grow").inner_text().replace(",", ""))}
    for key in keys:
        before = cpu_ms()
        wall = _timed(page, "revision", _FOLLOWING, partial(page.keyboard.press, key))
        for name, ms in zip(("relabel_ms", "server_cpu_ms", "page_cpu_ms"), (wall, *(cpu_ms() - before)), strict=True):
            figures.setdefault(name, []).append(float(ms))
        page.wait_for_timeout(500)
    return figures


def measure_repeated(dump: Path, times: int, progress: Progress) -> dict[str, Any]:
    """Time only the relabelling, in a dump that is played `times` over. The server is in this process."""
    with tempfile.TemporaryDirectory() as scratch, browser.chromium() as chromium:
        once = read(shutil.copy(dump, scratch))
        cache.keep(once, reading := cache.find(once) or second.automatic(once, progress))
        recording = repeated.Repeated(once, times)
        server = Server(Review(recording, repeated.reading(reading, times)))
        threading.Thread(target=server.run, daemon=True).start()
        page = chromium.new_page(viewport=_VIEWPORT)
        page.set_default_timeout(_PATIENCE_MS)
        page.route("**/api/place", lambda route: route.fulfill(json={}))  # so that each run begins at the start
        page.goto(server.url)
        page.wait_for_selector(_SETTLED)
        return _described(recording) | {"beats": times * len(reading.samples)} | _relabels(page)


def _described(recording: Recording) -> dict[str, Any]:
    return {"seconds": recording.seconds, "leads": len(recording.leads), "codec": recording.description.codec}


def _peaks(server: int) -> dict[str, int]:
    """The most memory so far of a process and of each of its children. Only Linux tells this."""
    peaks = {}
    for path in Path("/proc").glob("[0-9]*/status"):
        with suppress(OSError):
            status = path.read_text(encoding="utf-8", errors="replace")
            if re.search(rf"(?m)^P?Pid:\s+{server}$", status) and (peak := re.search(r"VmHWM:\s+(\d+)", status)):
                peaks[path.parent.name] = 1024 * int(peak[1])
    return peaks


def bench_view(
    data_dir: common.DataDir,
    length: Annotated[str, typer.Option(metavar="T", help="How long a recording to make of the records.")] = "24h",
    codec: common.Codec = "lossless",
    keep: Annotated[Path | None, typer.Option(metavar="X.hlt", help="Keep its dump here, or use the one here.")] = None,
    as_json: common.Json = False,
    repeat: Annotated[int, typer.Option(metavar="N", min=1, help="Time only an edit, in N rounds of it.")] = 1,
) -> None:
    """Time `holter view` on a day's dump, in headless Chromium."""
    browser.program()
    with tempfile.TemporaryDirectory() as scratch:
        if not (dump := keep or Path(scratch, "day.hlt")).exists():
            with common.progress_bar("replaying the joined records") as progress:
                replay(day.joined(records(data_dir), parse_time(length)), dump, codec=codec, progress=progress)
        with common.progress_bar("the second reading") as progress:
            data = measure(dump, progress) if repeat == 1 else measure_repeated(dump, repeat, progress)

    def spread(key: str) -> str:
        return f"median {statistics.median(data[key]):.0f} ms, slowest {max(data[key]):.0f} ms"

    rows = [("dump", f"{format_time(data['seconds'])}, {data['leads']} leads, {data['codec']}")]
    relabelling = f"relabelling {data['family_beats']:,} beats", spread("relabel_ms")
    if repeat > 1:
        rows += [relabelling, ("the server's CPU", spread("server_cpu_ms")), ("the page's CPU", spread("page_cpu_ms"))]
    else:
        for name, key in (("the trace is up", "trace_seconds"), ("the second reading", "reading_seconds")):
            rows.append((name, f"{data[key]:.1f} s; the next time {data[f'cached_{key}']:.1f} s"))
        rows += [("a jump meanwhile", spread("jump_while_reading_ms")), ("a jump", spread("jump_ms")), relabelling]
        rows.append(
            ("memory", f"{data['peak_bytes'] / 1e6:.0f} MB" if data["peak_bytes"] else "measured only on Linux")
        )
    common.emit(as_json, data, common.facts(rows))
