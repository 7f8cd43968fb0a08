"""Serve an emulated board's serial port on loopback, where mpremote and the device tools reach it as socket://."""

import select
import socket
import threading
import time
from typing import Protocol, Self

_SLICE_SECONDS = 0.005  # of virtual time, between looks at the socket


class Board(Protocol):
    """What is served; `Pico` is one. If it has a method `hang_up`, that is called when a client has gone."""

    def send(self, data: bytes) -> None: ...
    def receive(self) -> bytes: ...
    def run(self, seconds: float) -> None: ...


class Server:
    """Runs a board in a thread, from `with` on, no faster than `speed` times real time. Port 0 takes a free one."""

    def __init__(self, board: Board, port: int = 0, speed: float = 1.0) -> None:
        self._board = board
        self._on_hang_up = getattr(board, "hang_up", lambda: None)
        self._pause = _SLICE_SECONDS / speed
        self._listener = socket.create_server(("127.0.0.1", port))
        self._client: socket.socket | None = None
        self._closing = False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self.url = f"socket://127.0.0.1:{self._listener.getsockname()[1]}"

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing = True
        self._thread.join()
        self.hang_up()
        self._listener.close()

    def hang_up(self) -> None:
        """Drop the client, as pulling the cable of a board on batteries would."""
        client, self._client = self._client, None
        if client:
            client.close()
            self._on_hang_up()

    def _serve(self) -> None:
        while not self._closing:
            began = time.monotonic()
            self._board.run(_SLICE_SECONDS)
            printed = self._board.receive()
            try:
                self._exchange(printed, 0 if printed else max(0, began + self._pause - time.monotonic()))
            except OSError:
                self.hang_up()

    def _exchange(self, printed: bytes, timeout: float) -> None:
        """Pass on what the board printed, and wait for what it is sent. One client is served at a time."""
        client = self._client
        if client and printed:
            client.sendall(printed)
        if not select.select([client or self._listener], [], [], timeout)[0]:
            return
        if client is None:
            self._client, _ = self._listener.accept()
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        elif data := client.recv(4096):
            self._board.send(data)
        else:
            self.hang_up()
