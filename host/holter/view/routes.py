"""What the server answers. No request names a file: there are only the page's own, and this recording."""

import gc
import io
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

import flask
from werkzeug.exceptions import HTTPException

from holter.analysis.labels import LABELS
from holter.analysis.names import RHYTHMS
from holter.analysis.remarks import DETAILS
from holter.errors import HolterError
from holter.formats.spelling import distinct, record_name
from holter.view import averages, beats, changes, given, overview, place, trace
from holter.view.guard import PRINT_POLICY
from holter.view.harm import Question
from holter.view.review import Review, Stale
from holter.view.worker import FAULT
from holtercc import CompileError

_PAGE = Path(__file__).parent / "page"
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_BINARY = "application/octet-stream"
_STATUS: dict[type, int] = {Stale: 409, Question: 428}

routes = flask.Blueprint("view", __name__)


def application(review: Review) -> flask.Flask:
    app = flask.Flask(__name__, static_folder=None)
    app.config["REVIEW"] = review
    app.json.sort_keys = False  # type: ignore[attr-defined]
    app.json.default = lambda number: number.item()  # type: ignore[attr-defined]  # one of NumPy's
    app.register_blueprint(routes)
    return app


def _review() -> Review:
    return flask.current_app.config["REVIEW"]


@cache
def _summaries() -> ModuleType:
    """Imported late, as the trace need not wait for the report's imports."""
    from holter.view import summary

    gc.freeze()  # all that stays is now loaded, and searching it for garbage would add 60 ms to some edits
    return summary


def _number(name: str, least: int = 0, most: int | None = None) -> int:
    """A number from the address; by default a sample."""
    value = flask.request.args.get(name, type=int)
    return given.whole(value, least, _review().recording.samples if most is None else most)


def _excerpt(longest_seconds: float) -> tuple[int, int]:
    recording, first = _review().recording, _number("first")
    return first, _number("past", first, min(recording.samples, first + round(longest_seconds * recording.fs)))


def _asked() -> dict[str, Any]:
    return given.mapping(flask.request.get_json())


def _printable(page: Any, name: str) -> flask.Response:
    response = flask.Response(page, mimetype="text/html", headers={"Content-Security-Policy": PRINT_POLICY})
    if "save" in flask.request.args:
        response.headers.set("Content-Disposition", "attachment", filename=_file_name(name))
    return response


def _written(ending: str, write: Callable[[Path], object]) -> bytes:
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder, f"output{ending}"))
        return path.read_bytes()


def _download(content: bytes, ending: str) -> flask.Response:
    kind = "application/pdf" if ending.endswith(".pdf") else _BINARY
    return flask.send_file(io.BytesIO(content), kind, as_attachment=True, download_name=_file_name(ending))


def _file_name(ending: str) -> str:
    return record_name(_review().recording.path.stem) + ending


@routes.app_errorhandler(HolterError)
@routes.app_errorhandler(CompileError)
@routes.app_errorhandler(OSError)
@routes.app_errorhandler(HTTPException)
def _refuse(error: Exception) -> flask.Response:
    if isinstance(error, HTTPException):
        return flask.Response(FAULT if error.code == 500 else error.name, error.code, mimetype="text/plain")
    return flask.Response(str(error), _STATUS.get(type(error), 400), mimetype="text/plain")


@routes.get("/")
@routes.get("/page/<name>")
def _page(name: str = "index.html") -> flask.Response:
    for path in _PAGE.iterdir():
        if path.name == name and path.suffix in _TYPES:
            return flask.Response(path.read_bytes(), mimetype=_TYPES[path.suffix])
    flask.abort(404)


@routes.get("/api/recording")
def _recording() -> dict[str, Any]:
    recording = _review().recording
    clock, names = recording.description.time_of_day, distinct([lead.name for lead in recording.leads])
    return {
        "name": recording.description.name or recording.path.stem,
        "file": recording.path.name,
        "fs": recording.fs,
        "samples": recording.samples,
        "leads": [
            {"name": name, "calibrated": lead.calibrated} for name, lead in zip(names, recording.leads, strict=True)
        ],
        "date": recording.start and recording.start.date().isoformat(),
        "clock": clock and clock.isoformat(),
        "startOrigin": recording.start_origin,
        "buttons": recording.buttons,
        "labels": {symbol: label.name for symbol, label in LABELS.items()},
        "colours": {name: each.colour for name, each in RHYTHMS.items()},
        "rhythms": {name: each.title for name, each in RHYTHMS.items()},
        "details": DETAILS,
        "place": place.find(_review().identity),
    }


@routes.post("/api/place")
def _place() -> dict[str, Any]:
    place.keep(_review().identity, _asked())
    return {}


@routes.get("/api/status")
def _status() -> dict[str, Any]:
    review = _review()
    return {"progress": review.progress, "obstacle": review.obstacle(), "revision": review.state().revision}


@routes.get("/api/summary")
def _summary() -> dict[str, Any]:
    return _summaries().summary(_review().state(), _review().recording)


@routes.get("/api/draft")
def _draft() -> dict[str, Any]:
    return _summaries().draft(_review().state(), _review().recording)


@routes.get("/api/findings")
def _findings() -> list[dict[str, Any]]:
    from holter.view.findings import listed

    return listed(_review().state().findings, _review().recording)


@routes.get("/api/families")
def _families() -> list[dict[str, Any]]:
    return beats.families(_review().state())


@routes.get("/api/signal")
def _signal() -> flask.Response:
    first, past = _excerpt(trace.LONGEST_SECONDS)
    return flask.Response(
        trace.signal(_review().recording, first, past, bool(_number("clean", 0, 1))), mimetype=_BINARY
    )


@routes.get("/api/marks")
def _marks() -> dict[str, Any]:
    return trace.marks(_review().state(), _review().recording, *_excerpt(trace.LONGEST_SECONDS))


@routes.get("/api/neighbour")
def _neighbour() -> dict[str, Any]:
    forward, ectopic = (bool(_number(name, 0, 1)) for name in ("forward", "ectopic"))
    return {"sample": trace.neighbour(_review().state(), _number("sample", -1), forward, ectopic)}


@routes.get("/api/overview")
def _overview() -> dict[str, Any]:
    first, columns = _number("first"), _number("columns", 1, overview.MOST_COLUMNS)
    return overview.overview(_review().state(), first, _number("past", first + 1), columns)


@routes.get("/api/scatter")
def _scatter() -> dict[str, Any]:
    axes = {given.one_of(name, beats.MEASURES): given.span(text) for name, text in flask.request.args.items()}
    given.whole(len(axes), 2, 2)
    return beats.scatter(_review().state(), axes)


@routes.post("/api/beats")
def _beats() -> dict[str, Any]:
    asked = _asked()
    order, skip = given.one_of(asked.get("order"), beats.ORDERS), given.whole(asked.get("skip"))
    return beats.listed(_review().state(), asked.get("set"), order, skip, given.whole(asked.get("most"), 0, 1000))


@routes.post("/api/waves")
def _waves() -> flask.Response:
    recording = _review().recording
    samples = given.wholes(_asked().get("samples"), recording.samples)
    given.whole(len(samples), 0, trace.MOST_WAVES)
    return flask.Response(trace.waves(recording, samples), mimetype=_BINARY)


@routes.post("/api/edit")
def _edit() -> dict[str, Any]:
    return {"revision": changes.make(_review(), _asked()).revision}


@routes.get("/api/averages")
def _averages() -> dict[str, Any]:
    return averages.every(_review().state())


@routes.get("/api/average")
def _average() -> dict[str, Any]:
    return averages.one(_review().state(), flask.request.args.get("row", type=int))


@routes.get("/report.<any(html, pdf):form>")
def _report(form: str) -> flask.Response:
    from holter.report import write_report

    state = _review().state()
    limits: dict[str, Any] = state.limits
    content = _written(
        f".{form}", lambda path: write_report(_review().recording, path, reading=state.reading, **limits)
    )
    return _printable(content, ".html") if form == "html" else _download(content, ".pdf")


@routes.get("/disclosure.<any(html, pdf):form>")
def _disclosure(form: str) -> flask.Response:
    from holter.report import disclosure

    recording, reading = _review().recording, _review().state().reading
    every, (first, past) = range(len(recording.leads)), _excerpt(disclosure.LONGEST_SECONDS)
    leads = [_number("lead", 0, every[-1])] if "lead" in flask.request.args else every
    if form == "html":
        return _printable(disclosure.pages(recording, reading, first, past, leads), "-disclosure.html")
    part: dict[str, Any] = {"start": first / recording.fs, "stop": past / recording.fs, "shown": leads}
    content = _written(".pdf", lambda path: disclosure.write_disclosure(recording, path, reading=reading, **part))
    return _download(content, "-disclosure.pdf")


@routes.get("/annotations.ann")
def _annotations() -> flask.Response:
    from holter.formats.wfdb import annotations

    reading, ending = _review().state().reading, annotations.ENDING
    return _download(_written(ending, lambda path: annotations.write_reading(reading, path)), ending)
