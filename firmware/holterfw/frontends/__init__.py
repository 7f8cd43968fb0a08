"""Front ends: each module here has a class `Source(settings)`, from which the recorder reads samples."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from holterfw.frontends.queue import Queue


def open_source(settings: dict) -> "Queue":
    """Import the board's driver, and only that, and return its source."""
    driver = settings["board"]["frontend"]["driver"]
    return __import__("holterfw.frontends." + driver, None, None, ["Source"]).Source(settings)
