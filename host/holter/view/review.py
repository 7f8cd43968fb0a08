"""What every tab shares: a recording, its reading, and the edits, which are saved before anyone is told of them."""

import copy
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

from holter.analysis import cache, second
from holter.analysis.edits import Edits, EditsFile
from holter.analysis.events import Thresholds
from holter.analysis.reading import DEVICE, HOST, Reading
from holter.dump import Recording
from holter.errors import HolterError
from holter.view import worker
from holter.view.state import State

ANY_REVISION = object()


class Stale(HolterError):
    """An edit was made on a page that had not yet seen an earlier one."""


class Review:
    """Shows the device's reading until the host's is made. Only the host's can be edited."""

    def __init__(
        self, recording: Recording, reading: second.Choice = HOST, ignore_edits: bool = False, **limits: float
    ) -> None:
        second.check(reading)
        Thresholds(**limits)
        self._recording, self._lock = recording, threading.Lock()
        _ = recording.gaps, recording.warnings  # worked out once, and not in every copy
        self._file = EditsFile(recording) if reading != DEVICE and not ignore_edits else None
        self._fault = ""  # why no edit can be made, if that will not pass
        self.progress: float | None = None  # of the second reading, while it is made
        self._wanted = threading.Event()  # set while it is to be made
        self._left_out: tuple[int, ...] = ()  # the leads that it is to be without
        if self._file:
            self._left_out = self._file.read().left_out  # a damaged or foreign file is refused before anything is shown
        elif reading == DEVICE:
            self._fault = "this is the recorder's own reading, which is never edited. Leave out --reading device"
        else:
            self._fault = "the edits are left out, and no new ones can be made. Leave out --ignore-edits"
        cached = cache.find(recording, self._left_out) if reading == HOST else None
        cached = second.choose(recording, reading) if isinstance(reading, Reading) else cached
        self._state = State.of(cached or Reading.of_device(recording), None, **limits)
        if reading == HOST and not cached:
            self._ask_for_reading()

    @cached_property
    def identity(self) -> str:
        """What names this recording from one run to the next."""
        return (self._file or EditsFile(self._recording)).fingerprint.sha256[:32]

    @property
    def recording(self) -> Recording:
        """A copy for the caller's thread, since each remembers what it last decoded."""
        return copy.copy(self._recording)

    def keep_reading(self) -> None:
        """Make the second reading whenever it is wanted: at first, and when a lead is left out or put back."""
        while self._wanted.wait():
            self.read_again()

    def read_again(self) -> None:
        """Make the second reading, if it is wanted. This takes about a minute for a day."""
        if not self._wanted.is_set():
            return
        left_out, state = self._left_out, self._state
        try:
            reading = cache.find(self._recording, left_out)
            reading = reading or worker.second_reading(self._recording, self._advance, left_out)
            state = State.of(reading, None, **state.limits)
        except (HolterError, OSError) as error:
            shown = "the recorder's own" if state.automatic.by == DEVICE else "the earlier one"
            self._fault = f"the second reading failed, so this is {shown}: {error}"
        with self._lock, suppress(HolterError):
            self._state, self.progress = state, None
            self._wanted.clear()
            self._caught_up()

    def state(self) -> State:
        """The present state. If the file of edits has become unusable, the last that was good."""
        with self._lock:
            try:
                return self._caught_up()
            except HolterError:
                return self._state

    def obstacle(self) -> str:
        """Why no edit can be made, even when the second reading is ready; empty if one can."""
        with self._lock:
            try:
                file = self._editable()
                file.read()
                file.refuse_read_only()
            except HolterError as error:
                return str(error)
        return ""

    def edit(self, revision: object, change: Callable[[State, Edits], State]) -> State:
        """Save a change that a person made while looking at `revision`, or one that holds at ANY_REVISION."""
        tried: list[State] = []

        def checked(edits: Edits) -> Edits:
            if revision not in (self._caught_up().revision, ANY_REVISION) or self._state.edits is not edits:
                raise Stale("another tab has just made an edit, so this one was not made. Look, and try again")
            tried.append(change(self._state, edits))
            _ = tried[0].coming_st  # while the edit is saved, and the page asks for the rest
            return tried[0].edits or edits

        with self._lock:
            file = self._editable()
            if self._wanted.is_set():
                raise HolterError("edits can be made once the second reading is ready")
            file.change(checked)
            self._state = tried[0]
            return self._caught_up()

    def _advance(self, done: float) -> None:
        self.progress = done

    def _ask_for_reading(self) -> None:
        self.progress = 0.0
        self._wanted.set()

    def _editable(self) -> EditsFile:
        if self._fault or not self._file:
            raise HolterError(self._fault)
        return self._file

    def _caught_up(self) -> State:
        if self._file and self._state.automatic.by == HOST:
            if (edits := self._file.read()) is not self._state.edits:
                self._state = self._state.with_edits(edits)
            self._left_out = edits.left_out
            if self._left_out != tuple(self._state.automatic.left_out) and not (self._fault or self._wanted.is_set()):
                self._ask_for_reading()
        return self._state
