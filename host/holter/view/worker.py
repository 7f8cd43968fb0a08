"""Makes the second reading in another process, so that the page stays quick and the memory is given back."""

import multiprocessing
import os
import signal
import sys
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path

from holter import errors
from holter.analysis import cache, second
from holter.analysis.reading import Reading
from holter.base.progress import Progress
from holter.dump import Recording, read
from holter.errors import HolterError
from holtercc import CompileError

FAULT = "a fault in microholter stopped this; its traceback is in the terminal that runs `holter view`"


def second_reading(recording: Recording, progress: Progress, left_out: tuple[int, ...]) -> Reading:
    """Return the host's reading without any edits, and leave it in the cache."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    process = context.Process(target=_work, args=(recording.dump, left_out, theirs), daemon=True)
    process.start()
    theirs.close()
    try:
        while isinstance(message := ours.recv(), float):
            progress(message)
    except EOFError:
        message = "its process ended early; the computer may be out of memory"
    finally:
        ours.close()
        process.join()
    if isinstance(message, str):
        raise HolterError(message)
    return second.choose(recording, message)


def _work(path: Path, left_out: tuple[int, ...], pipe: Connection) -> None:
    """Send the fractions done, and then the reading or a message. If the server is gone, sending ends the work."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the server, which then ends this
    if sys.platform != "win32":
        os.nice(5)
    with suppress(BrokenPipeError), errors.command_line():
        try:
            recording = read(path)
            reading = second.automatic(recording, lambda done: pipe.send(float(done)), left_out)
        except (HolterError, CompileError, OSError) as error:
            pipe.send(str(error))
        except Exception as error:
            pipe.send("the computer is out of memory" if isinstance(error, MemoryError) else FAULT)
            raise
        else:
            cache.keep(recording, reading)
            pipe.send(reading)
