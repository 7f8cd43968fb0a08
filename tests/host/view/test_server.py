"""The server without a browser: its guards, its answers, and the real command."""

import hashlib
import json
import multiprocessing
import os
import re
import socket
import urllib.request
from urllib.parse import urlsplit

import numpy as np
import pytest
import werkzeug.test

import holter
import readingrig
from holter.analysis import cache, second
from holter.errors import HolterError
from holter.view import beats, findings, guard, routes, worker
from holter.view.review import Review
from holter.view.state import State
from holterlab.bench.browser import viewing
from viewrig import FS, MARKUP

ORIGIN, TOKEN = "http://127.0.0.1:8123", "secret"


class Tab:
    """Asks as the page does, but within this process."""

    def __init__(self, review):
        self.client = werkzeug.test.Client(guard.guarded(routes.application(review), 8123, TOKEN))
        self.look()

    def ask(self, path, **options):
        return self.client.open(f"/{TOKEN}/{path}", ORIGIN, method="POST" if "json" in options else "GET", **options)

    def look(self):
        self.summary = self.ask("api/summary").json | {"findings": self.ask("api/findings").json}
        return self.summary

    def edit(self, do, **values):
        response = self.ask("api/edit", json={"do": do, "revision": self.summary["revision"], "insist": True, **values})
        if response.status_code == 200:
            self.look()
        return response


@pytest.fixture
def review(dump):
    return Review(holter.read(dump))


@pytest.fixture
def tab(review):
    return Tab(review)


def test_every_route_needs_the_token_the_host_and_the_origin(dump, review, tab):
    strangers = [
        *(
            {"Host": host}
            for host in ("evil.example:8123", "localhost:8123", "127.0.0.1", "127.0.0.1:8123.evil.example")
        ),
        *({"Origin": origin} for origin in ("http://evil.example", "null", "", "http://127.0.0.1:8124", f"{ORIGIN}0")),
    ]
    body = {"do": "conclude", "text": "x", "revision": tab.summary["revision"]}
    for rule in routes.application(review).url_map.iter_rules():
        path, options = re.sub("<.*>", "html", rule.rule), {"json": body} if "POST" in rule.methods else {}
        assert {tab.ask(path[1:], headers=headers, **options).status_code for headers in strangers} == {403}
        for prefix in ("", "/", "/secre", "/secret2", "/SECRET", "/é"):
            response = tab.client.open(prefix + path, ORIGIN, method="POST" if options else "GET", **options)
            assert (response.status_code, TOKEN in response.text) == (403, False)
    assert not dump.with_suffix(".edits.json").exists()
    assert tab.ask("api/edit", json=body, headers={"Origin": ORIGIN}).status_code == 200


def test_only_the_pages_own_files_are_served(tab):
    for path in (
        "x.hlt",
        "page/../routes.py",
        "page/..%2Froutes.py",
        "page/..%5Croutes.py",
        "page/%00",
        "static/x",
        "page/",
        "page/types.d.ts",
    ):
        assert tab.ask(path).status_code == 404, path
    assert tab.client.get(f"/{TOKEN}", ORIGIN).location == f"{ORIGIN}/{TOKEN}/"
    for path in set(routes._PAGE.iterdir()) - {routes._PAGE / "types.d.ts"}:
        response = tab.ask(f"page/{path.name}")
        assert response.mimetype == routes._TYPES[path.suffix]
        assert not re.search(r"https?://(?!www.w3.org/2000/svg)|innerHTML", response.text), path.name
        policy = response.headers["Content-Security-Policy"]
        assert ("default-src 'none'" in policy, "unsafe" in policy) == (True, False)


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("api/signal?first=-1&past=5&clean=0", None),
        ("api/signal?first=9&past=5&clean=0", None),
        ("api/marks?first=0&past=99999999999999999999999", None),
        ("api/overview?first=5&past=5&columns=10", None),
        ("api/overview?first=0&past=5&columns=1000000", None),
        ("disclosure.html?first=0&past=100&lead=2", None),
        ("api/average?row=1", None),
        ("api/scatter?before=", None),
        ("api/scatter?before=9,9&after=", None),
        ("api/scatter?before=&colour=", None),
        ("api/edit", {"do": "confirm all", "what": "VF"}),
        ("api/edit", {"do": "exclude", "lead": 2}),
        ("api/edit", {"do": "clear", "what": "VF", "from": 0, "to": 9}),
        ("api/edit", {"do": "relabel", "label": "V", "set": {"label": "V"}}),
        ("api/edit", {"do": "relabel", "label": "V", "beats": [1]}),
        ("api/waves", {"samples": [0] * 1000}),
        ("api/waves", {"samples": ["0"]}),
        ("api/beats", {"set": {"family": [1]}, "order": "time", "skip": 0, "most": 1}),
        ("api/beats", {"set": {}, "order": [], "skip": 0, "most": 1}),
        ("api/edit", [1]),
        ("api/edit", {"do": ["relabel"]}),
        ("api/edit", {"do": "relabel", "label": "V", "set": {"colour": 1}}),
        ("api/edit", {"do": "relabel", "label": "V", "set": {"span": [0, 1]}}),
        ("api/edit", {"do": "add", "label": "V", "beats": [10**9]}),
        ("api/edit", {"do": "note", "at": 1.5, "text": "x"}),
        ("api/edit", {"do": "relabel", "label": "S", "set": {"span": [70 * FS, 80 * FS]}}),  # in AF
        ("api/edit", {"do": "undo"}),
    ],
)
def test_nonsense_gets_a_plain_refusal(dump, tab, path, body):
    body = body | {"revision": tab.summary["revision"]} if isinstance(body, dict) else body
    response = tab.ask(path, **({"json": body} if body else {}))
    assert (response.status_code, response.mimetype) == (400, "text/plain")
    assert not dump.with_suffix(".edits.json").exists()


def test_the_signal_is_the_dumps_and_the_cleaned_one_is_decodes(dump, tab):
    from holter.simulate.clean import clean_blocks

    recording = holter.read(dump)
    raw, clean = (np.frombuffer(tab.ask(f"api/signal?first=500&past=3000&clean={n}").data, "<f4") for n in (0, 1))
    assert np.allclose(raw.reshape(2, -1).T, recording.millivolts(500, 3000))
    assert np.allclose(clean.reshape(2, -1).T, np.concatenate(list(clean_blocks(recording, 500, 3000))) / 200)
    waves = np.frombuffer(tab.ask("api/waves", json={"samples": [5000, 10]}).data, "<f4").reshape(2, 2, -1)
    assert np.allclose(waves[0].T, recording.millivolts(4925, 5125))
    assert np.isnan(waves[1, :, :65]).all() and np.allclose(waves[1, :, 65:].T, recording.millivolts(0, 135))


def test_the_trace_has_the_p_waves_but_none_in_af(tab):
    marks = tab.ask(f"api/marks?first={50 * FS}&past={70 * FS}").json
    normal = np.array([at for at, label in zip(marks["samples"], marks["labels"], strict=True) if label == "N"])
    led = [np.any((at - np.array(marks["p"]) > 0.08 * FS) & (at - np.array(marks["p"]) < 0.25 * FS)) for at in normal]
    assert led == (normal < 60 * FS).tolist()


def test_a_dump_that_has_gone_gets_a_message(dump, tab):
    dump.unlink()
    for response in (tab.ask("api/signal?first=0&past=9&clean=0"), tab.edit("conclude", text="x")):
        assert (response.status_code, "x.hlt" in response.text) == (400, True)


def test_the_overview_shows_each_thing_where_it_is(tab):
    overview = tab.ask(f"api/overview?first=0&past={280 * FS}&columns=28").json  # ten seconds to a column
    where = {name: np.flatnonzero(shares).tolist() for name, shares in overview["rhythms"].items()}
    assert (where["AF"], 3 in where["VT"], 13 in where["pause"]) == ([6, 7, 8, 9, 10], True, True)
    assert (overview["unreadable"][15], sum(overview["unreadable"])) == (60, 60)
    assert overview["rate"]["highest"][3] > 120 > 80 > overview["rate"]["mean"][1] > 65
    assert overview["st"][0][21] < -150 < -50 < overview["st"][0][2]


def test_every_finding_comes_up_in_its_turn(tab, monkeypatch):
    assert [each["kind"] for each in tab.summary["findings"]][:4] == ["pause", "VT", "AF", "ST"]
    monkeypatch.setattr(findings, "MOST_OPEN", 1)
    for first in (10, 20):
        tab.edit("delete", set={"span": [first * FS, (first + 2) * FS + FS // 4]})
    seen = []
    while open_ones := [each for each in tab.summary["findings"][0]["items"] if not each["verdict"]]:
        seen.append(open_ones[0]["last"] - open_ones[0]["first"])
        tab.edit("confirm", what="pause", **{"from": open_ones[0]["first"], "to": open_ones[0]["last"]})
    assert (len(seen), tab.summary["findings"][0]["confirmed"]) == (3, 3)
    assert seen == sorted(seen, reverse=True)


@pytest.mark.parametrize("scale", [{"gain": 200}, {"calibrated": False}, {"gain": 0.01, "calibrated": False}])
def test_the_oddest_beat_comes_first_whatever_the_scale(tmp_path, scale):
    ecg = holter.synthetic.generate(30, FS, leads=1, ectopy=0)
    odd = ecg.beats[20]
    ecg.counts[odd + 2 : odd + 12] -= 120
    reading = readingrig.truth(ecg, readingrig.recorded(ecg, tmp_path / "x.hlt", leads=[holter.Lead("a", **scale)]))
    page = beats.listed(State.of(reading), {}, "odd", 0, 1)
    assert (page["order"], page["samples"]) == ("odd", [odd])
    assert np.isnan(reading.st_uv).all() == ("calibrated" in scale)


def test_an_order_that_cannot_be_had_is_not_claimed(dump):
    tab = Tab(Review(holter.read(dump), "device"))
    page = tab.ask("api/beats", json={"set": {}, "order": "odd", "skip": 0, "most": 1}).json
    assert (page["order"], page["orders"]) == ("time", ["time", "early", "late"])


def test_prematurity_is_against_the_rate_of_the_moment(dump):
    samples = np.cumsum([250] * 30 + [175, 325] + [250] * 9 + list(range(250, 120, -5)) + [120] * 20)
    state = State.of(holter.Reading.of_beats(holter.read(dump), samples, np.full(len(samples), "N")))
    assert beats.listed(state, {}, "early", 0, 1)["samples"] == [samples[30]]
    assert beats.chosen(state, {"prematurity": [70, 71], "usual": [1000, 1001]}).tolist() == [30]
    zoomed = beats.scatter(state, {"prematurity": (60, 75), "usual": (900, 1100)})
    assert (zoomed["cells"]["N"], zoomed["counts"]["N"]) == ([70, 1000, 1], len(samples) - 2)


def test_a_lead_is_left_out_and_put_back(dump, review, tab, monkeypatch):
    monkeypatch.setattr(worker, "second_reading", lambda recording, _, leads: second.automatic(recording, None, leads))
    tab.edit("note", at=5, text="kept")
    tab.edit("exclude", lead=0)
    assert tab.summary["leftOut"] == [0]
    assert (tab.ask("api/status").json["progress"], tab.edit("undo").status_code) == (0, 400)
    review.read_again()
    reading = review.state().reading
    assert (np.isnan(reading.st_uv[:, 0]).all(), np.isnan(reading.st_uv[:, 1]).all()) == (True, False)
    assert tab.look()["changes"] == ["lead 1 left out of the reading", "1 note or diary entry written"]
    assert "at least one lead" in tab.edit("exclude", lead=1).text

    monkeypatch.setattr(second, "automatic", None)  # both readings are in the cache from here on
    cache.keep(holter.read(dump), review.state().automatic)
    assert holter.analyse(dump).changes == reading.changes
    tab.edit("include", lead=0)
    review.read_again()
    assert (review.state().reading.left_out, review.progress) == ((), None)


def test_the_place_is_kept_apart_from_the_edits(dump, tab):
    tab.ask("api/place", json={"first": 900, "tab": "notes", "zoom": "x", "other": 1})
    assert Tab(Review(holter.read(dump))).ask("api/recording").json["place"] == {"first": 900, "tab": "notes"}
    assert not dump.with_suffix(".edits.json").exists()
    next((dump.parent / "readings").glob("*.json")).write_text("[")
    assert tab.ask("api/recording").json["place"] == {}


def test_two_tabs_and_two_servers_do_not_overwrite_each_other(dump, review, tab):
    for number, other in enumerate((Tab(review), Tab(Review(holter.read(dump))))):
        tab.look(), other.look()
        assert tab.edit("note", at=number, text="one").status_code == 200
        assert other.edit("undo").status_code == 409
        assert other.edit("note", at=number, text="two").status_code == 409  # it was typed over an empty note
        assert other.edit("note", at=number + 5, text="two").status_code == 200
    assert [each["text"] for each in tab.look()["remarks"]] == ["one", "one", "two", "two"]


def test_a_file_that_is_damaged_meanwhile_is_not_overwritten(dump, tab):
    tab.edit("conclude", text="first")
    dump.with_suffix(".edits.json").write_text("{")
    assert "damaged at line 1" in tab.ask("api/status").json["obstacle"]
    assert "damaged at line 1" in tab.edit("note", at=1, text="x").text
    assert (dump.with_suffix(".edits.json").read_text(), tab.look()["changes"]) == ("{", ["a conclusion written"])


@pytest.mark.parametrize("name", ["", "x.edits.json"])
def test_what_is_read_only_can_be_looked_at(dump, tab, monkeypatch, name):
    tab.edit("conclude", text="first")
    monkeypatch.setattr(os, "access", lambda path, mode: path != dump.parent / name)  # which root would always pass
    tab = Tab(Review(holter.read(dump)))
    for said in (tab.ask("api/status").json["obstacle"], tab.edit("undo").text):
        assert f"{dump.parent / name} is read-only" in said
    assert tab.look()["changes"] == ["a conclusion written"]


@pytest.mark.parametrize(("options", "by"), [({"reading": "device"}, "device"), ({"ignore_edits": True}, "host")])
def test_another_reading_is_not_edited(dump, tab, options, by):
    tab.edit("conclude", text="first")
    other = Tab(Review(holter.read(dump), **options))
    assert (other.summary["by"], other.summary["changes"], other.edit("undo").status_code) == (by, [], 400)


def test_the_devices_reading_is_shown_until_the_second_is_made_or_fails(dump, monkeypatch):
    def reading(recording, progress, left_out):
        progress(0.5)
        assert (tab.ask("api/status").json["progress"], tab.look()["by"]) == (0.5, "device")
        assert "once the second reading is ready" in tab.edit("conclude", text="x").text
        raise HolterError("no luck")

    monkeypatch.setattr(cache, "find", lambda *_: None)
    monkeypatch.setattr(worker, "second_reading", reading)
    tab = Tab(review := Review(holter.read(dump)))
    review.read_again()
    status = tab.ask("api/status").json
    assert (status["progress"], status["obstacle"].endswith("no luck")) == (None, True)


def test_a_crash_tells_the_page_where_its_traceback_is(dump, tab, review, monkeypatch, caplog):
    monkeypatch.setattr(review, "state", lambda: 1 / 0)
    assert tab.ask("api/findings").text == worker.FAULT and "ZeroDivisionError" in caplog.text
    monkeypatch.setattr(worker.second, "automatic", lambda *_: 1 / 0)
    monkeypatch.setattr(worker.signal, "signal", lambda *_: None)
    monkeypatch.setattr(worker.os, "nice", lambda _: None, raising=False)
    ours, theirs = multiprocessing.Pipe()
    with pytest.raises(ZeroDivisionError):
        worker._work(dump, (), theirs)
    assert ours.recv() == worker.FAULT


def test_what_goes_out_is_what_the_commands_write(dump, tab, cli, tmp_path):
    tab.edit("relabel", label="F", set={"label": "S"})
    tab.edit("omit", what="all", **{"from": 0, "to": 0})
    tab.edit("diary", at=9000, text=MARKUP)
    cli("report", dump, "-o", tmp_path / "r.html"), cli("analyse", dump, "-o", tmp_path / "r")
    report = tab.ask("report.html?save")
    assert report.data == (tmp_path / "r.html").read_bytes()
    assert (report.text.count('class="strip"'), "relabelled from S to F" in report.text) == (1, True)
    assert report.headers["Content-Disposition"] == "attachment; filename=x.html"
    for address, name in (("report.pdf", "x.pdf"), (f"disclosure.pdf?first=0&past={60 * FS}", "x-disclosure.pdf")):
        response = tab.ask(address)
        assert (response.data[:5], response.headers["Content-Disposition"]) == (
            b"%PDF-",
            f"attachment; filename={name}",
        )
    assert tab.ask("annotations.ann").data == (tmp_path / "r.ann").read_bytes()

    page = tab.ask(f"disclosure.html?first=0&past={280 * FS}").text
    beats = holter.analyse(dump).beats
    assert re.findall(r">(.)</text>", page) == [label for label in beats.labels if label != "N"]
    assert (page.count('stroke="#16202a"'), "<img" in page, "<b>" in page, "00:02:00" in page) == (
        10,
        False,
        False,
        True,
    )


def test_full_disclosure_keeps_every_peak_and_gap():
    from holter.report import disclosure

    signal = np.full(60 * 360, 3.0)
    signal[7::361], signal[9000:9500] = 4, np.nan
    outline = disclosure._outline(signal, 360)
    assert np.sum(outline == 1) == np.sum(signal == 4)
    signal[0] = signal[-1] = 9  # a row that begins or ends on a peak keeps its baseline
    assert np.sum(disclosure._outline(signal, 360) < 0) == 0
    assert np.count_nonzero(np.diff(np.isnan(outline))) == 2


def test_a_port_that_is_taken_gets_a_message(dump, cli):
    with socket.create_server(("127.0.0.1", 0)) as ours:
        result = cli("view", dump, "--no-browser", "--port", port := ours.getsockname()[1])
    assert (result.returncode, result.stdout) == (1, "")
    assert f"cannot listen on --port {port}" in result.stderr


def test_the_command_loses_no_edit_when_killed_and_reads_only_once(dump, tmp_path):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def ask(url, body=None):
        data = body and json.dumps(body).encode()
        with opener.open(urllib.request.Request(url, data, {"Content-Type": "application/json"}), timeout=60) as reply:
            return json.load(reply)

    before = hashlib.sha256(dump.read_bytes()).digest()
    with viewing(dump, tmp_path / "cache") as (server, first_url):
        assert re.fullmatch(r"http://127\.0\.0\.1:\d+/[\w-]{32}/", first_url)
        while (status := ask(f"{first_url}api/status"))["progress"] is not None:
            with pytest.raises(Exception, match="timed out"):
                server.wait(0.3)
        for number in range(5):
            status = ask(
                f"{first_url}api/edit", {"do": "note", "at": number, "text": "x", "revision": status["revision"]}
            )
    flags = ["--port", str(urlsplit(first_url).port), "--start", "2026-12-20 08:15"]
    with viewing(dump, tmp_path / "cache", *flags) as (_, url):
        assert (url != first_url, urlsplit(url).port) == (True, urlsplit(first_url).port)
        assert ask(f"{url}api/status")["progress"] is None
        assert (len(ask(f"{url}api/summary")["remarks"]), ask(f"{url}api/recording")["clock"]) == (5, "08:15:00")
    assert hashlib.sha256(dump.read_bytes()).digest() == before


@pytest.mark.parametrize("kind", ["a moment", "flat", "three leads with gaps", "uncalibrated", "damaged"])
def test_an_odd_recording_can_be_reviewed(tmp_path, monkeypatch, kind):
    ecg = holter.synthetic.generate(40, FS, leads=3 if "three" in kind else 1)
    counts, leads, path = (
        ecg.counts[: 30 if kind == "a moment" else None] * (kind != "flat"),
        ecg.leads,
        tmp_path / "x.hlt",
    )
    if "gaps" in kind:
        counts[:, 2] = counts[3000:4000] = holter.INVALID
    if kind == "uncalibrated":
        leads = [holter.Lead("raw", calibrated=False)]
    holter.replay(holter.Source.from_array(counts, FS, leads), path)
    if kind == "damaged":
        path.write_bytes(path.read_bytes()[:300] + path.read_bytes()[400:])
    made = holter.analyse(path)
    monkeypatch.setattr(cache, "find", lambda *_: made)
    tab, past = Tab(Review(holter.read(path))), len(counts)
    assert tab.edit("delete", set={}).status_code in (200, 400)
    assert tab.edit("add", label="V", beats=[past - 1]).status_code == 200
    for address in (
        "api/signal",
        "api/marks",
        "api/overview",
        "api/draft",
        "api/averages",
        "api/neighbour",
        "disclosure.html",
    ):
        response = tab.ask(f"{address}?first=0&past={past}&clean=1&columns=700&sample=0&forward=1&ectopic=0")
        assert (response.status_code, b"NaN" in response.data) == (200, False), address
    page = tab.ask("api/beats", json={"set": {}, "order": "odd", "skip": 0, "most": 5}).json
    assert page["count"] == sum(each["count"] for each in tab.ask("api/families").json)
    for axes in ("before=&after=", "prematurity=50,150&usual="):
        assert tab.ask(f"api/scatter?{axes}").status_code == 200
    assert len(tab.ask("api/waves", json={"samples": [past - 1]}).data) == 4 * len(leads) * 200
