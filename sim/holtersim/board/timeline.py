"""Where an emulated board is in its wearer's signal."""

from collections.abc import Callable

from holtersim.board.machine import Alarm, Timed
from holtersim.fast.models.cpu import POWER_CUT


class Timeline:
    """The signal stands still until the front end first samples, and from then on it follows the clock.

    This is also all that the models of chips ask of a microcontroller: it stands in for the fast engine's `Cpu`.
    """

    def __init__(self, board: Timed, on_moving: Callable[[], None]) -> None:
        self.clock = board  # which has `seconds`
        self.starts: list[float] = []  # the signal's time at each start of the front end
        self._board = board
        self._on_moving = on_moving
        self._waiting_at: float | None = 0.0
        self._offset = 0.0
        self._power_cuts = 0
        self._events: set[Alarm] = set()
        board.on_reset.append(self._count)

    @property
    def sampling(self) -> bool:
        """Whether the signal is moving."""
        return self._waiting_at is None

    @property
    def signal_seconds(self) -> float:
        return self._board.seconds + self._offset if self._waiting_at is None else self._waiting_at

    def start_sampling(self) -> float:
        """Note that the front end starts, and return the signal's time."""
        self.starts.append(self.signal_seconds)
        if self._waiting_at is not None:
            self._offset, self._waiting_at = self._waiting_at - self._board.seconds, None
            self._on_moving()
        return self.starts[-1]

    def wait_at(self, signal_seconds: float) -> None:
        """Go to a time in the signal, and stand there until the front end next starts."""
        self._waiting_at = signal_seconds
        while self._events:
            self._events.pop().cancel()

    def at(self, signal_seconds: float, action: Callable[[], object]) -> None:
        """Do something at a time in the moving signal, unless it is made to wait before then."""

        def happen() -> None:
            self._events.discard(alarm)
            action()

        alarm = self._board.after(signal_seconds - self.signal_seconds, happen)
        self._events.add(alarm)

    def after(self, seconds: float, action: Callable[[], object]) -> None:
        """Let a chip do something later, unless its power fails first."""
        power_cuts = self._power_cuts
        self._board.after(seconds, lambda: power_cuts == self._power_cuts and action())

    def reset(self, _cause: str) -> None:
        """Cut the power, as `Injector.cut_at_write` asks."""
        self._board.cut_power()

    def _count(self, cause: str) -> None:
        self._power_cuts += cause == POWER_CUT
