"""`holter view`."""

import threading
import webbrowser
from typing import Annotated, Any

import typer

from holter.analysis.events import Thresholds
from holter.cli import common, events
from holter.errors import HolterError


@common.with_flags(Thresholds, *common.INPUT)
def view(
    dump: common.AnyFile,
    port: Annotated[
        int, typer.Option(metavar="N", min=0, max=65535, show_default=False, help="By default, any that is free.")
    ] = 0,
    no_browser: Annotated[bool, typer.Option("--no-browser", help="Only print the address.")] = False,
    start_time: common.StartTime = None,
    reading: events.Which = "host",
    *,
    ignore_edits: events.IgnoreEdits = False,
    strict: common.Strict = False,
    **limits: Any,
) -> None:
    """Review a recording in the browser, correct its beats and rhythms, and print the result."""
    from holter.analysis.edits import path_beside
    from holter.view.review import Review
    from holter.view.server import Server

    recording = common.open_recording(dump, limits, start_time, strict)
    if not recording.samples:
        raise HolterError(f"{dump} holds no samples")
    review = Review(recording, reading, ignore_edits, **limits)
    server = Server(review, port)
    print(server.url, flush=True)
    common.say(review.obstacle() or f"Each edit is saved at once in {path_beside(recording.beside)}")
    common.say("Press Ctrl-C to stop.")
    if not no_browser:
        threading.Thread(target=webbrowser.open, args=[server.url], daemon=True).start()  # some browsers never return
    server.run()
