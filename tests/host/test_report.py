"""The report: what it says, that it stands alone, and how a browser shows it."""

import json
import os
import re
import shutil
import subprocess
from dataclasses import replace
from datetime import datetime
from html.parser import HTMLParser

import numpy as np
import pytest

import holter
from holter import synthetic
from holter.dump import Beats, Lead, StTrend
from holter.report import averages, methods, periods
from holter.report.moments import Moment
from holter.report.wording import Clock, duration, percent

FS = 250
NAME, LEAD = '<script>alert("x")</script>', "<img src=x>$\\a$&amp;"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.text.split())

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def values(self, *names):
        return [value for _, attributes in self.elements for name, value in attributes.items() if name in names]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("report")


@pytest.fixture(scope="module")
def ecg(folder):
    """Two minutes over midnight, with markup for names, a gap from 100 s to 106 s, a run and a pause."""
    ecg = synthetic.generate(120, fs=FS, ectopy=0.03, incidents=True)
    ecg.counts[100 * FS : 106 * FS] = holter.INVALID
    source = holter.Source.from_array(ecg.counts, FS, [Lead("II"), Lead(LEAD)], NAME)
    holter.replay(replace(source, start=datetime(2024, 2, 28, 23, 59)), folder / "x.hlt")
    os.link(folder / "x.hlt", folder / "linked.html")
    return ecg


@pytest.fixture
def recording(ecg, folder):
    return with_known_findings(ecg, folder)


def with_known_findings(ecg, folder):
    """The dump, with the generator's own labels, two presses and an ST episode in place of the device's."""
    recording = holter.read(folder / "x.hlt")
    kept = (ecg.beats < 100 * FS) | (ecg.beats >= 106 * FS)
    recording.beats, recording.buttons = Beats(ecg.beats[kept], ecg.labels[kept]), [0, 30 * FS]
    levels = np.array([[0, 0, 0, 0, -150, -160, -240, -160, -150, 0], [10] * 10], float).T
    recording.st = StTrend(np.arange(5.0, 100, 10), levels)
    return recording


@pytest.fixture(scope="module")
def report(ecg, folder):
    return holter.write_report(with_known_findings(ecg, folder), folder / "report.html", reading="device")


def replayed(path, counts, leads=None, **options):
    return holter.read(holter.replay(holter.Source.from_array(counts, FS, leads or [Lead("II")]), path, **options).path)


def test_it_says_what_was_found(report):
    text = Page(report.path).text
    pause = report.events["pause"][0]
    assert f"1 pause of 2 s or more: {pause.seconds:.2f} s, at 00:00:{pause.first // FS - 60:02} on 29 Feb." in text
    for expected in (
        "1 couplet and 1 run of 5 beats at 150 bpm",
        "1 ST episode of 47 s, with a peak of −240 µV in II, at 00:00:05 on 29 Feb.",
        "pressed the button 2 times",
        "Gaps and lead-off 6 s",
        "This is not a diagnosis.",
        "The codec adds no error.",
        "This is the recorder's own reading.",
    ):
        assert expected in text
    assert "unreliable" not in text


def test_every_kind_of_event_has_a_strip_and_a_link_to_it(report):
    kinds = [moment.kind for moment in report.moments]
    assert {"highest rate", "lowest rate", "pause", "V run", "V couplet", "ST"} <= set(kinds)
    assert kinds.count("button") == 2
    page = Page(report.path)
    strips = {f"strip-{number}" for number in range(1, len(kinds) + 1)}
    targets = {link[1:] for link in page.values("href", "xlink:href") if link.startswith("#")}
    assert strips <= targets <= set(page.values("id"))


def test_it_needs_nothing_else_and_names_stay_text(report):
    page = Page(report.path)
    assert all(link.startswith(("#", "data:")) for link in page.values("href", "xlink:href", "src"))
    assert not {"script", "img", "iframe", "object"} & {tag for tag, _ in page.elements}
    assert f"Holter report {NAME}" in page.text and f"ST deviation, {LEAD}" in page.text


PROBE = """<script>
const reached = [...document.querySelectorAll("svg a")].map(link => {
  location.hash = link.getAttribute("href");
  const strip = document.querySelector(":target"), box = strip.querySelector("svg").getBoundingClientRect();
  return [strip.id, box.width / 96 * 25.4, box.top >= 0 && box.top < innerHeight];
});
document.title = JSON.stringify(reached);
</script>"""


@pytest.fixture
def chromium(tmp_path):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if not program:
        pytest.skip("needs Chromium on the PATH")
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # it will not start as root otherwise

    def run(*arguments):
        return subprocess.run([program, *flags, *arguments], capture_output=True, text=True, check=True, timeout=180)

    return run


def test_in_a_browser_a_click_reaches_each_strip_at_true_scale(report, chromium, tmp_path):
    probed = tmp_path / "probed.html"  # the page itself allows no script, so a copy carries the probe
    html = report.path.read_text(encoding="utf-8")
    probed.write_text(re.sub("<meta http-equiv[^>]*>", "", html) + PROBE, encoding="utf-8")
    dom = chromium("--window-size=1000,800", "--dump-dom", probed.as_uri()).stdout
    reached = json.loads(re.search("<title>(.*?)</title>", dom)[1])
    expected = [[f"strip-{n}", pytest.approx(185, abs=0.1), True] for n in range(1, len(report.moments) + 1)]
    assert reached == expected


def test_the_hours_follow_the_clock_and_add_up(recording):
    *hours, whole = periods.hours(recording, recording.events())
    assert [(hour.name, round(hour.readable_seconds / 60, 1)) for hour in hours] == [
        ("28 Feb, 23:59", 1),
        ("29 Feb, 00:00", 0.9),
    ]
    assert sum(hour.beats for hour in hours) == whole.beats == len(recording.beats)
    assert np.sum([hour.counts for hour in hours], axis=0).tolist() == whole.counts
    assert (hours[0].counts[2], hours[1].counts[6]) == (1, 1)  # the run, then the pause


def test_average_beats_have_the_generators_heights(recording):
    at_r = {each.label: each.mean[round(averages.BEFORE * FS), 0] for each in averages.averages(recording)}
    assert (at_r["N"], at_r["V"]) == pytest.approx((1.25, -1.5), abs=0.2)


@pytest.mark.parametrize(("seconds", "rows"), [(0, 1), (6.5, 1), (9, 2), (18, 3), (60, 2)])
def test_both_ends_of_a_long_event_are_shown(recording, seconds, rows):
    first, last = 20 * FS, round((20 + seconds) * FS)
    shown = Moment("pause", "", "", first, last, whole=True).rows(recording)
    assert len(shown) == rows and shown[0][0] < first < shown[0][1] and shown[-1][0] < last < shown[-1][1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"band": "1-25"}, "a 1 Hz high-pass"),
        ({"codec": "wavelet", "error": 150}, "µV RMS of error"),
        ({"frontend": "board"}, "front end has a 0.5 Hz high-pass"),
        ({"codec": "wavelet", "error": 10}, None),
    ],
)
def test_a_caveat_when_st_is_unreliable(ecg, tmp_path, options, cause):
    recording = replayed(tmp_path / "x.hlt", ecg.counts[: 15 * FS, 0], **options)
    caveat = dict(methods.caveats(recording)).get("ST is unreliable.")
    assert cause in caveat if cause else caveat is None
    if "error" in options:
        reached = np.sqrt(np.mean((recording.counts()[:, 0] - ecg.counts[: 15 * FS, 0]) ** 2)) * 5
        assert float(re.search(r"reached: II ([\d.]+) µV", methods.codec(recording))[1]) == pytest.approx(
            reached, abs=0.1
        )


@pytest.mark.parametrize("counts", [np.zeros(0), np.zeros(1), np.zeros(2000), np.full(2000, np.nan)], ids=len)
def test_a_recording_with_nothing_in_it(tmp_path, counts):
    report = holter.write_report(replayed(tmp_path / "x.hlt", counts), tmp_path / "r.html")
    text = Page(report.path).text
    assert "No beats were found." in text and "Not found" not in text and not re.search(r"\bnan\b", text)


@pytest.mark.parametrize(
    ("labels", "expected"), [("N", "Only 1 beat"), ("V" * 60, "run of 60 beats"), ("Q" * 60, "averaged")]
)
def test_few_or_only_abnormal_beats(recording, tmp_path, labels, expected):
    recording.beats = Beats(np.arange(1, len(labels) + 1) * 200, np.array(list(labels)))
    recording.buttons, recording.st = [], StTrend(np.zeros(0), np.zeros((0, 2)))
    assert expected in Page(holter.write_report(recording, tmp_path / "r.html", reading="device").path).text


def test_an_uncalibrated_lead_claims_no_millivolts(ecg, tmp_path):
    recording = replayed(tmp_path / "x.hlt", ecg.counts[: 20 * FS, 0], [Lead("A0", calibrated=False)])
    text = Page(holter.write_report(recording, tmp_path / "r.html").path).text
    assert "A0 uncalibrated" in text and "ST: no lead is calibrated" in text and "mm/mV" not in text


def test_the_command_takes_thresholds_and_reports_damage(ecg, folder, cli, tmp_path):
    cut = tmp_path / "cut.hlt"
    cut.write_bytes((folder / "x.hlt").read_bytes()[:-200])
    result = cli(
        "report", cut, "-o", tmp_path / "r.html", "--pause", "9", "--brady", "90", "--reading", "device", "--json"
    )
    events = json.loads(result.stdout)["events"]
    assert events["pause"]["count"] == 0 < events["bradycardia"]["count"]
    assert "not closed" in result.stderr and "The dump is not whole." in Page(tmp_path / "r.html").text
    assert json.loads(cli("info", cut, "--pause", "9", "--brady", "90", "--json").stdout)["events"] == events
    assert json.loads(cli("info", cut, "--json").stdout)["events"]["pause"]["count"] == 1


@pytest.mark.parametrize(
    ("name", "flags", "cause"),
    [
        ("report.html", [], "--force"),
        ("x.hlt", ["--force"], "must end in"),
        ("linked.html", ["--force"], "the dump itself"),
        ("new.docx", [], "must end in .html or .pdf"),
        ("new", ["--disclosure", "all"], "must end in .html or .pdf"),
        ("new.pdf", ["--paper", "a3"], "a4, letter"),
        ("new.pdf", ["--disclosure", "60-30"], "no stretch of time"),
        ("new.pdf", ["--disclosure", "1h-2h"], "after the end"),
        ("new.html", ["--strips", "0"], "--strips"),
        ("new.html", ["--st-uv", "-1"], "--st-uv"),
        ("new.html", ["--pause", "0"], "--pause"),
        ("new.html", ["--reading", "both"], "device, host"),
    ],
)
def test_refusals_name_the_cause_and_touch_nothing(report, folder, cli, name, flags, cause):
    before = {path: path.read_bytes() for path in folder.iterdir()}
    result = cli("report", folder / "x.hlt", "-o", folder / name, *flags)
    assert result.returncode == 1 and cause in result.stderr
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


def test_wording():
    lengths = [duration(seconds) for seconds in (2.44, 59.7, 125, 3599.8, 86340)]
    assert lengths == ["2.4 s", "1 min", "2 min 5 s", "1 h", "23 h 59 min"]
    assert [percent(share) for share in (0, 0.01, 99.99, 100, None)] == ["0 %", "< 0.1 %", "99.9 %", "100 %", "–"]
    assert Clock(True, 23 * 3600, None, 7200).at(3700) == "day 2, 00:01:40"
    assert Clock(False, 0, None, 2e5).at(90000) == "25:00:00"
