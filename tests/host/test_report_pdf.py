"""The report and full disclosure as PDFs: their scale, their pages, and that they say what the web page says."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from pypdf import PdfReader

import holter
from holter import HolterError, synthetic
from holter.analysis.remarks import Remark
from holter.report import Moment, document, forms, paper, write_disclosure
from holter.report.drawing import Drawing
from readingrig import recorded, truth

FS = 128
MM = 72 / 25.4
ECG = synthetic.generate(200, fs=FS, ectopy=0.03, spells=[("AF", 30, 80), ("VT", 100, 104), ("asystole", 140, 146)])
NAME = "Łucja Жук #panic() $x$ *a*"


def said(reading, **texts):
    return replace(reading, remarks=[Remark(kind, 0, 0, text) for kind, text in texts.items()])


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    recording = recorded(ECG, tmp_path_factory.mktemp("pdf") / "x.hlt")
    recording.buttons = [50 * FS]
    return recording


@pytest.fixture(scope="module")
def reading(recording):
    details = {"patient": NAME, "indication": "Syncope", "reader": "Dr Reader", "signed": "Dr Reader, 2026-01-02"}
    return said(truth(ECG, recording), conclusion="Needs a pacemaker.", **details)


@pytest.fixture(scope="module")
def report(recording, reading):
    return holter.write_report(recording, recording.path.with_suffix(".pdf"), reading=reading)


@pytest.fixture(scope="module")
def parsed(report):
    return [(page, *parse(page)) for page in PdfReader(report.path).pages]


@pytest.fixture(scope="module")
def pages(parsed):
    return [text for _, text, _ in parsed]


def words(path):
    return [" ".join(page.extract_text().split()) for page in PdfReader(path).pages]


def parse(page):
    """The words, and each stroked path as millimetres from the page's bottom left corner."""
    found, points = [], []

    def visit(operator, operands, matrix, _):
        if operator in (b"m", b"l"):
            points.append(np.array([*map(float, operands), 1]) @ np.reshape(matrix, (3, 2)) / MM)
        elif operator in (b"S", b"f", b"n", b"B"):
            found.extend([np.array(points)] * (operator == b"S" and bool(points)))
            points.clear()

    return " ".join(page.extract_text(visitor_operand_before=visit).split()), found


def test_page_one_stands_alone(report, pages):
    for expected in (NAME, "Syncope", "Needs a pacemaker.", "Signed Dr Reader, 2026-01-02", "Not assessed", "25 mm/s"):
        assert expected in pages[0]
    squeezed = pages[0].replace(" ", "")
    assert all(each.text.replace(" ", "") in squeezed for each in report.findings.ranked())
    assert "the predominant rhythm" in pages[0] and pages[1].startswith("Trends")


def test_every_page_has_the_names_and_its_number(pages):
    for number, text in enumerate(pages, 1):
        assert f"{NAME} · x" in text and f"Page {number} of {len(pages)}" in text


def test_it_says_all_that_the_web_page_says(recording, reading, pages, tmp_path):
    html = holter.write_report(recording, tmp_path / "r.html", reading=reading).path.read_text(encoding="utf-8")
    body = re.sub(r"(?s)<svg.*?</svg>|<[^>]*>|&[#\w]+;", " ", html[html.index("<main>") :])
    assert set(re.findall(r"\w+", body)) <= set(re.findall(r"\w+", " ".join(pages)))


def test_no_page_is_half_empty_or_holds_a_bitmap(parsed):
    for page, _, lines in parsed[:-1]:  # the last ends in text: the next test has it
        assert np.divide(page.mediabox[2:], MM) == pytest.approx((210, 297), abs=0.1)
        assert min(line[:, 1].min() for line in lines) < 0.35 * 297
    assert not any(
        each["/Subtype"] == "/Image" for page, *_ in parsed for each in page["/Resources"].get("/XObject", {}).values()
    )


def laid_out(blocks, path):
    forms.write(document.Document("", "", "", [document.Front([], [], document.SignOff("", [])), *blocks]), path)
    return [parse(page) for page in PdfReader(path).pages[1:]]


@pytest.mark.parametrize(
    ("heights", "fewest"),
    [([60] * 5, 2), ([65] * 9, 3), ([30, 120, 110, 60, 60, 60, 70, 25], 3), ([110, 110, 45, 60, 60], 2)],
)
def test_the_last_page_is_not_half_empty_either(tmp_path, heights, fewest):
    """Each of these, laid on one page after another, would leave most of the last one bare."""
    drawings = [Drawing(185, height, "") for height in heights]
    for drawing in drawings:
        drawing.line([0, 0], [0, drawing.height])
    pages = laid_out(map(document.Figure, drawings), tmp_path / "r.pdf")
    assert len(pages) == fewest
    assert [round(np.ptp(line[:, 1])) for _, lines in pages for line in lines] == heights
    assert all(min(line[:, 1].min() for line in lines) < 297 / 2 for _, lines in pages)


@pytest.mark.parametrize(("rows", "note"), [(0, ""), (24, ""), (73, ""), (30, "long " * 200)], ids=range(4))
def test_a_long_table_loses_no_row_and_has_its_head_on_every_page(tmp_path, rows, note):
    table = document.Table(["Hour", "Note"], [[f"row{n}", note] for n in range(rows + 1)], "lL", totals=1)
    texts = [text for text, _ in laid_out([document.Heading("Hours"), table], tmp_path / "r.pdf")]
    assert re.findall(r"row(\d+)", " ".join(texts)) == list(map(str, range(rows + 1)))
    assert all("Hour Note" in text for text in texts)


def test_a_strip_is_a_line_through_every_sample_at_true_scale(recording, reading, tmp_path):
    shown = [Moment("chosen", "", "", 20 * FS, 20 * FS)]
    written = holter.write_report(recording, tmp_path / "r.pdf", reading=reading, shown=shown, paper="letter")
    pdf, signal = PdfReader(written.path), recording.millivolts(*shown[0].rows(recording)[0])
    traces = [line for page in pdf.pages[2:] for line in parse(page)[1] if len(line) == len(signal)]
    assert len(traces) == signal.shape[1] and np.divide(pdf.pages[0].mediabox[2:], MM) == pytest.approx(
        (215.9, 279.4), abs=0.1
    )
    for trace, lead in zip(traces, signal.T, strict=True):
        expected = np.column_stack([np.arange(len(lead)) / FS * 25, (lead - lead[0]) * 10])
        assert trace - trace[0] == pytest.approx(expected, abs=0.03)


def test_the_tallest_row_takes_less_than_half_a_page():
    row = paper.Row(0, 2, [paper.Lane(name, np.array([0, mv])) for name, mv in (("I", 5.5), ("II", 5), ("III", 2))])
    assert row.paper_height > paper.TALLEST_ROW >= row.no_taller().paper_height


def test_leads_that_wander_together_are_drawn_closer_but_never_cross():
    wander, spikes = np.linspace(0, 3, 700), np.arange(700) % 100 == 0

    def nested(lower):
        return paper.Row(0, 700, [paper.Lane("I", wander - spikes), paper.Lane("II", lower + spikes)]).nested().lanes

    for lower, overlap in ((wander, 20), (-wander, 0), (np.where(spikes, np.nan, wander), 0)):
        first, second = nested(lower)
        assert first.overlap >= overlap if overlap else first.overlap <= 5
        assert np.nanmin(first.height + second.ys(second.millivolts) - first.ys(first.millivolts)) >= 1


def test_a_conclusion_too_long_for_page_one_loses_no_word(recording, reading, tmp_path):
    conclusion = " ".join(f"word{number}" for number in range(1500))
    written = holter.write_report(recording, tmp_path / "r.pdf", reading=reading, shown=[], conclusion=conclusion)
    assert re.findall(r"word\d+", " ".join(words(written.path))) == conclusion.split()


def test_a_script_that_no_font_has_is_spelt_in_latin_letters(recording, reading, tmp_path, monkeypatch):
    import typst

    monkeypatch.setattr(forms, "_fonts", lambda: typst.Fonts(include_system_fonts=False))
    monkeypatch.setattr(forms, "_has_glyph", forms._has_glyph.__wrapped__)
    named = said(reading, patient="Ж 王\x00\udc80")
    notices = write_disclosure(recording, tmp_path / "d.pdf", reading=named, stop=5)
    assert "no font here has 王" in notices[0] and "Ж Wang" in words(tmp_path / "d.pdf")[0]


def test_full_disclosure_has_a_row_for_each_minute_of_each_lead(recording, cli, tmp_path):
    flags = ["--disclosure", "10-190", "--reading", "device", "--paper", "letter", "--json"]
    assert json.loads(cli("report", recording.path, "-o", tmp_path / "d.pdf", *flags).stdout)["warnings"] == []
    (page,) = PdfReader(tmp_path / "d.pdf").pages
    text, lines = parse(page)
    assert [len(line) for line in lines if len(line) > 100] == [60 * 40] * 6
    assert all(each in text for each in ("0:02:10", "x The device", "Page 1 of 1"))
    with pytest.raises(HolterError, match=r"among \[0, 1\]"):
        write_disclosure(recording, tmp_path / "e.pdf", shown=[2])
