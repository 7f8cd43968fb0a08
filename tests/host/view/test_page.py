"""The page in headless Chromium, with real clicks and keys. One browser and one server serve every test."""

import json
import re
import threading

import numpy as np
import pytest

import holter
import viewrig
from holter.analysis import remarks
from holter.errors import HolterError
from holter.report.wording import Clock
from holter.view.review import Review
from holter.view.server import Server
from holterlab.bench import browser
from viewrig import FS, MARKUP

try:
    browser.program()
except HolterError as error:
    pytest.skip(str(error), allow_module_level=True)

from playwright.sync_api import expect

expect.set_options(timeout=30_000)


class Tab:
    def __init__(self, context, url, dump):
        self.page, self.dump = context.new_page(), dump
        self.page.goto(url)
        expect(self["[data-command=note]"].first).to_be_enabled()

    def __getitem__(self, selector):
        return self.page.locator(selector)

    def keys(self, keys):
        for key in keys.split():
            self.page.keyboard.press(f"Shift+{key}" if len(key) == 1 and key.isupper() else key)

    def answer(self, text):
        self.keys("ControlOrMeta+a")
        self.page.keyboard.type(text[:8])
        self.page.keyboard.insert_text(text[8:])
        self.keys("Enter")
        expect(self["#prompt"]).to_be_hidden()

    def saved(self, words):
        """Wait for an edit, and return the reading as it now is on the disk."""
        expect(self["#message"]).to_contain_text(words)
        return holter.analyse(self.dump)

    def question(self, words, key):
        expect(self["#question"]).to_contain_text(words)
        self.keys(key)
        expect(self["#question"]).to_have_count(0)

    def drawn(self):
        """The trace's first sample and its layout, once it has caught up."""
        self.page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
        first = self.page.evaluate("import('./page/state.js').then(({ state }) => state.first)")
        expect(self["#trace canvas"]).to_have_attribute("data-first", str(first))
        return first, json.loads(self["#trace canvas"].get_attribute("data-layout"))

    def point(self, sample):
        first, layout = self.drawn()
        (row, along), box = divmod(sample - first, layout["rowSamples"]), self["#trace"].bounding_box()
        assert 0 <= row < layout["rows"]
        x = layout["left"] + layout["width"] * along / layout["rowSamples"]
        return float(box["x"] + x), float(box["y"] + (row + 0.5) * layout["rowHeight"])

    def drag(self, start, end):
        self.page.mouse.move(*start)
        self.page.mouse.down()
        self.page.mouse.move(*end, steps=2)
        self.page.mouse.up()

    def picture(self):
        return self["#trace canvas"].evaluate("(canvas) => canvas.toDataURL()")

    def headline(self, name):
        return self["#headlines div"].filter(has=self.page.get_by_text(name, exact=True))


@pytest.fixture(scope="module")
def opener(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch, browser.chromium() as chromium:
        dump = viewrig.dump(tmp_path_factory.mktemp("page"), patch)
        server, context = (
            Server(Review(holter.read(dump))),
            chromium.new_context(viewport={"width": 1024, "height": 700}),
        )
        threading.Thread(target=server.run, daemon=True).start()
        faults = []
        context.on("weberror", lambda error: faults.append(str(error.error)))
        context.on("console", lambda line: "Failed to load resource" in line.text or faults.append(line.text))
        context.on("request", lambda request: request.url.startswith(server.url) or faults.append(request.url))
        yield context, server.url, dump, faults


@pytest.fixture
def tab(opener):
    context, url, dump, faults = opener
    for path in (dump.with_suffix(".edits.json"), *dump.parent.glob("readings/*.json")):
        path.unlink(missing_ok=True)
    yield Tab(context, url, dump)
    for page in context.pages:
        page.evaluate("void (fetch = () => new Promise(() => {}))")  # or it would leave its place for the next test
        page.close()
    seen, faults[:] = faults[:], []
    assert seen == []  # no error, no breach of the policy, and no request to anywhere else


def test_moving_zooming_and_measuring(tab):
    overview = tab["#overview canvas[data-width]"]
    left, width = (float(overview.get_attribute(f"data-{name}")) for name in ("left", "width"))
    overview.click(position={"x": left + width / 2, "y": 30})
    first, layout = tab.drawn()
    assert first == pytest.approx(135 * FS, abs=FS)
    expect(tab["#time"]).to_contain_text("2 Mar, 00:00:1")
    tab.keys("PageDown ArrowLeft")
    assert tab.drawn()[0] == first + layout["samples"] - 2 * FS
    first = tab.drawn()[0]
    tab.drag(tab.point(first + 5 * FS), tab.point(first + 2 * FS))
    assert tab.drawn()[0] == pytest.approx(first + 3 * FS, abs=5)
    tab.page.mouse.wheel(0, 500)
    expect(tab["#trace canvas"]).not_to_have_attribute("data-first", str(first + 3 * FS))

    tab.keys("g")
    tab["#prompt input"].fill("12:00")
    tab.keys("Enter")
    expect(tab["#prompt .fault"]).to_contain_text("runs from 1 Mar, 23:58:00")
    tab.answer("23:58:30")
    assert tab.drawn()[0] == 25 * FS
    pictures = {tab.picture()}
    for key in ("]", "l"):
        tab.keys(key)
        expect(tab["#trace canvas"]).to_have_attribute("data-clean", str(int(key == "l")))
        tab.drawn()
        pictures.add(tab.picture())
    assert len(pictures) == 3

    tab.page.evaluate("() => { const own = CanvasRenderingContext2D.prototype, write = own.fillText; window.texts = []; own.fillText = function (...all) { texts.push(all[0]); write.apply(this, all); }; }")  # fmt: skip # noqa: E501
    tab.keys("c")
    tab.drag(tab.point(27 * FS), tab.point(28 * FS))
    tab.drawn()
    assert any(text.endswith(" ms   60 bpm") for text in tab.page.evaluate("texts"))
    tab.keys("C")
    tab.answer("RR")
    (kept,) = tab.saved("add a measurement").remarks
    assert (kept.text, kept.first, kept.last) == ("RR", pytest.approx(27 * FS, abs=5), pytest.approx(28 * FS, abs=5))
    tab.keys("4")
    tab["#notes .note"].filter(has_text="60 bpm").get_by_title("Remove").click()
    assert tab.saved("remove a measurement").remarks == ()
    tab.keys("Escape + + + +")
    assert tab.drawn()[1]["samples"] == FS
    tab.keys("- - - - - - -")
    expect(tab["#tools"]).to_contain_text("× 60 s")
    tab.keys("?")
    expect(tab["#help[open]"]).to_contain_text("Calipers")


def test_beats_are_corrected_and_every_figure_follows(tab):
    beats = viewrig.reading().beats
    at = np.flatnonzero(beats.labels == "N")[3]
    tab.page.mouse.click(*tab.point(beats.samples[at]))
    tab.keys("f . q")
    assert tab.saved("label 1 beat Q").labels[at : at + 2].tolist() == ["F", "Q"]
    tab.keys("Delete")
    assert beats.samples[at + 1] not in tab.saved("delete 1 beat").samples
    expect(tab.headline("Beats")).to_contain_text(str(len(beats) - 1))
    tab.page.mouse.dblclick(*tab.point(beats.samples[at + 1] + 8))
    assert abs(tab.saved("add 1 beat").samples[at + 1] - beats.samples[at + 1]) <= 2  # it went to the peak
    tab.keys("b")
    tab.saved("There is a beat within 150 ms")
    tab.keys("z Control+z z")
    assert tab.saved("Undone: label 1 beat Q").changes == ("1 beat relabelled from N to F",)
    tab["[data-command=redo]"].click()
    assert len(tab.saved("Saved: label 1 beat Q").changes) == 2

    tab.page.keyboard.down("Shift")
    tab.drag(tab.point(8 * FS), tab.point(16 * FS))
    tab.page.keyboard.up("Shift")
    for key, name in (("a", "AF"), ("x", "noise")):
        tab.keys(key)
        assert tab.saved(f"mark {name}").spans(name)[0] == pytest.approx((8 * FS, 16 * FS), abs=5)
    tab.keys("X M f")
    assert tab.saved("mark flutter").spans("flutter")[0] == pytest.approx((8 * FS, 16 * FS), abs=5)
    tab.keys("Home i End o A")
    mended = tab.saved("clear AF")
    assert (mended.spans("AF"), len(mended.spans("noise"))) == ([], 1)
    expect(tab.headline("AF burden").locator("strong")).to_have_text("0 %")


def test_findings_are_stepped_through_and_judged(tab):
    tab.keys("j")
    expect(tab[".kind.open"]).to_contain_text("Pauses")
    tab.point(132 * FS)
    tab.keys("y r")
    mended = tab.saved("reject VT")
    assert [(each.kind, each.text) for each in mended.remarks] == [("rejected", "VT"), ("confirmed", "pause")]
    assert not len(mended.events()["VT"])
    expect(tab[".kind.open"]).to_contain_text("Atrial fibrillation")
    tab[".kind"].filter(has_text="Ventricular tachycardia").click()
    expect(tab[".finding.current"]).to_contain_text("rejected")
    tab.keys("u")
    assert len(tab.saved("reopen VT").events()["VT"]) == 1

    tab[".kind"].filter(has_text="Ventricular tachycardia").click()
    tab.keys("Y")
    tab.saved("confirm 1 finding (VT)")
    tab[".kind"].filter(has_text="Highest heart rate").click()
    highest = tab[".finding.current"].inner_text()
    tab.keys("r")
    assert len(tab.saved("reject highest rate").events()["VT"]) == 1
    expect(tab[".kind.open"]).to_contain_text("Highest heart rate")
    expect(tab[".finding.current"]).not_to_have_text(highest, use_inner_text=True)
    tab[".kind"].filter(has_text="Ventricular tachycardia").click()
    for key in ("Escape", "Enter", "Shift+Enter"):
        assert len(holter.analyse(tab.dump).events()["VT"]) == 1
        tab.keys("n")
        tab.question("undo 1 finding that you confirmed", key)
    assert not len(tab.saved("beats N").events()["VT"])


def test_no_key_acts_on_what_is_off_the_screen(tab):
    def refused(keys, words):
        for key in keys.split():
            tab["#message"].evaluate("(node) => node.replaceChildren()")
            tab.keys(key)
            expect(tab["#message"]).to_contain_text(words)

    tab.keys(". End")
    refused("v Backspace", "off the screen")
    tab.keys("j Home")
    refused("n Delete x M y r", "off the screen")
    first, layout = tab.drawn()
    tab.keys("m")
    tab.answer("here")
    (strip,) = tab.saved("add a strip").remarks
    assert first <= strip.first < first + layout["samples"]

    for panel, chosen in (("2", "#families .card"), ("3", ".legend button")):
        tab.keys(panel)
        tab[chosen].first.click()
        expect(tab["#actions [data-command=remove]"]).to_be_enabled()
        tab.keys("Backspace")
        tab.question("beats that are not on the screen", "Escape")
        tab.keys("4")
        refused("Backspace v", "Select a beat first")
    assert holter.analyse(tab.dump).changes == ("strips chosen",)


def test_the_page_fits_and_returns_to_where_the_reader_was(tab, opener):
    spilt = """() => [...document.querySelectorAll("html, .bar, nav, .head, .foot .line, #headlines, #headlines div, dialog[open]")]
        .filter((each) => each.scrollWidth > each.clientWidth).map((each) => each.outerHTML.slice(0, 80))"""  # noqa: E501
    for key in ("j", "2", "3", "4", "5", "6", "?", "?", "1", "j"):
        tab.keys(key)
        tab.drawn()
        assert tab.page.evaluate(spilt) == [], key
    with tab.page.expect_response("**/api/place"):
        tab.keys("] - ArrowRight")
    place, finding = tab.drawn(), tab[".finding.current"].text_content()
    again = Tab(*opener[:3])
    expect(again[".finding.current"]).to_have_text(finding)
    expect(again["#tools"]).to_contain_text("20 mm/mV")
    assert again.drawn() == place


def test_families_and_the_scatter_plot_select_beats(tab):
    beats = viewrig.reading().beats
    ventricular = beats.samples[beats.labels == "V"]
    tab.keys("2")
    card = tab["#families .card"].filter(has=tab.page.get_by_title("ventricular", exact=True))
    expect(card.locator("canvas")).to_have_attribute("data-drawn", "yes")
    card.click()
    tab.keys("f")
    assert np.array_equal((mended := tab.saved("beats F")).samples[mended.labels == "F"], ventricular)
    expect(tab.headline("Ventricular").locator("strong")).to_have_text("0 %")

    tab.keys("Enter")
    tab["#families select"].select_option("time")
    cards = tab["#families .beats .card"]
    expect(cards).to_have_count(len(ventricular))
    expect(cards.last).to_contain_text(Clock.of(holter.read(tab.dump)).time(ventricular[-1] / FS))
    cards.nth(1).click()
    cards.nth(4).click(modifiers=["ControlOrMeta"])
    tab.keys("p")
    assert np.array_equal((mended := tab.saved("2 beats /")).samples[mended.labels == "/"], ventricular[[1, 4]])

    tab.keys("3")
    axes = json.loads(tab["#scatter canvas[data-axes]"].get_attribute("data-axes"))
    box = tab["#scatter"].bounding_box()
    left, bottom = box["x"] + axes["left"], box["y"] + axes["top"] + axes["height"]
    tab.drag((left + 0.8 * axes["width"], bottom), (left + axes["width"], bottom - axes["height"]))
    expect(tab["#selection"]).to_contain_text(": 1 beat")
    tab.keys("q")
    mended = tab.saved("label 1 beat Q")
    assert mended.samples[mended.labels == "Q"].tolist() == mended.events()["pause"].last.tolist()
    tab.keys("Escape")
    tab[".legend button"].filter(has_text="/").click()
    expect(tab["#selection"]).to_have_text("Every /: 2 beats")

    tab["#intervals select"].first.select_option("Prematurity")
    expect(tab["#scatter canvas"]).to_have_attribute("data-axes", re.compile("prematurity"))
    whole = tab["#scatter canvas"].get_attribute("data-axes")
    tab["#scatter"].hover()
    tab.page.mouse.wheel(0, -300)
    expect(tab["#scatter canvas"]).not_to_have_attribute("data-axes", whole)
    tab.page.get_by_text("Whole plot").click()
    expect(tab["#scatter canvas"]).to_have_attribute("data-axes", whole)


def test_a_bound_is_dragged_on_the_average_beat(tab):
    before = viewrig.reading().intervals
    tab.keys("6")
    x = json.loads(tab["#average canvas[data-bounds]"].get_attribute("data-bounds"))["T end"]
    box = tab["#average"].bounding_box()
    tab.drag((box["x"] + x, box["y"] + 80), (box["x"] + x + 15, box["y"] + 80))
    moved = tab.saved("move the T end").intervals
    assert (moved.pr_ms, 20 < moved.qt_ms - before.qt_ms < 80) == (before.pr_ms, True)
    expect(tab["#waves table"]).to_contain_text(f"{moved.qt_ms:.0f}")
    tab.page.get_by_text("Put back").click()
    assert tab.saved("put back the T end").intervals == before


def test_words_stay_text_and_reach_the_report(tab):
    tab.keys("4 t")
    tab.answer(f"note {MARKUP}")
    tab.keys("g")
    tab.answer("0:01")
    tab.keys("d")
    tab.answer("dizzy")
    tab.keys("m")
    tab.answer(f"strip {MARKUP}")
    expect(tab["#notes .note"]).to_contain_text([MARKUP, "00:01:00"])
    tab.keys("5")
    pause = tab["#strips .row"].filter(has_text="Pause").locator("input")
    pause.click()
    assert [each.text for each in tab.saved("leave out strips").remarks if each.kind == "omitted"] == ["pause"]
    pause.click()
    tab.saved("put back strips")
    tab["#strips label input"].click()
    tab.saved("leave out strips")
    tab["[name=reader]"].fill("A. Reader")
    tab["[name=medication]"].fill(MARKUP)
    tab.keys("Escape e")
    tab.page.keyboard.type("Sinus, n = 5. <i>")
    tab.page.get_by_role("button", name="Sign", exact=True).click()
    expect(tab["#prompt input"]).to_have_value("A. Reader")
    tab.keys("Enter")
    assert list(remarks.details(tab.saved("Saved: sign").remarks)) == ["medication", "reader", "signed"]
    with tab.page.context.expect_page() as opened:
        tab.page.get_by_role("button", name="Open the report").click()
    report = opened.value
    expect(report.get_by_text("Sinus, n = 5. <i>")).to_be_visible()
    expect(report.locator(".strip figcaption")).to_contain_text(["strip <img", "dizzy"])
    with tab.page.context.expect_page() as opened:
        tab.page.get_by_text("Full disclosure").click()
    expect(opened.value.locator("body")).to_contain_text(MARKUP[:20])
    with tab.page.expect_download() as download:
        tab.page.get_by_text("Annotations").click()
    assert download.value.suggested_filename == "x.ann"
    expect(tab["#name"]).to_have_text(MARKUP)
    for page in (tab.page, report, opened.value):
        assert (page.locator("img, b, i").count(), page.evaluate("window.broken")) == (0, None)


def test_two_tabs_keep_both_texts(tab, opener):
    other = Tab(*opener[:3])
    other.keys("t")
    other["#prompt input"].fill("second")
    tab.keys("t")
    tab.answer("first")
    expect(other["#notes .note"]).to_contain_text("first")
    other.keys("Enter")
    expect(other["#prompt .fault"]).to_contain_text("Another tab has changed this text to “first”")
    assert [each.text for each in holter.analyse(tab.dump).remarks] == ["first"]
    other.answer("first, second")
    expect(tab["#notes .note"]).to_contain_text("first, second")

    status = other.page.evaluate("fetch('api/status').then((reply) => reply.json())")
    other.page.route("**/api/status*", lambda route: route.fulfill(json=status))  # so that it learns nothing more
    other.keys("e")
    tab.keys("e")
    tab.page.keyboard.type("Mine")
    tab.saved("write the conclusion")  # by itself, when the typing pauses
    other.page.keyboard.type("Yours")
    other.keys("Escape")
    expect(other["#report .fault:visible"]).to_contain_text("“Mine”")
    expect(other["#conclusion"]).to_have_value("Yours")
    other["#report .fault:visible button"].click()
    expect(tab["#conclusion"]).to_have_value("Yours")


def test_the_page_says_why_it_cannot_save(tab):
    tab.dump.with_suffix(".edits.json").write_text("{")
    expect(tab["#banner"]).to_contain_text("x.edits.json is damaged")
    tab.keys(". v")
    expect(tab["#message"]).to_contain_text("x.edits.json is damaged")
    tab.page.route("**/api/**", lambda route: route.abort())
    expect(tab["#banner"]).to_contain_text("holter view has stopped")
