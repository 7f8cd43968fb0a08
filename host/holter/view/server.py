"""Listens on the loopback address alone, for one review."""

import logging
import secrets
import socket
import threading

from waitress.server import create_server

from holter.errors import HolterError
from holter.view import guard, routes
from holter.view.review import Review

_THREADS = 6  # as many connections as a browser opens
_LARGEST_REQUEST = 1 << 20  # bytes


class Server:
    """It has its port, and so its `url`, as soon as it is made. Port 0 is any that is free."""

    def __init__(self, review: Review, port: int = 0) -> None:
        try:
            listener = socket.create_server((guard.ADDRESS, port))
        except OSError as error:
            cause = (error.strerror or str(error)).partition(" (")[0]
            raise HolterError(f"cannot listen on --port {port}: {cause}; give another, or leave it out") from None
        port, token = listener.getsockname()[1], secrets.token_urlsafe(24)
        self.url, self._review = f"http://{guard.ADDRESS}:{port}/{token}/", review
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)  # it warns whenever a request has to wait
        self._server = create_server(
            guard.guarded(routes.application(review), port, token),
            sockets=[listener],
            threads=_THREADS,
            max_request_body_size=_LARGEST_REQUEST,
            ident="holter",
        )

    def run(self) -> None:
        """Serve until Ctrl-C."""
        threading.Thread(target=self._review.keep_reading, daemon=True).start()
        self._server.run()
