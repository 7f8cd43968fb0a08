"""Whatever is written in one of the usual styles is read back."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from holter.formats.source import Hints
from holter.formats.text import cells, facts, header
from holter.formats.text.read import from_lines
from inputrig import FS, MV, T, assert_holds

MARKS = st.sampled_from([(".", ""), (",", ""), (".", ","), (",", "."), (",", "\xa0"), (".", "'")])
HEADINGS = st.sampled_from(["{} ({})", "{} [{}]", "{}_{}", "{}/{}", "{} in {}"])
UNITS = st.sampled_from([("V", 1e-3), ("mV", 1), ("uV", 1e3), ("µV", 1e3)])


def written(value, decimals, marks):
    return f"{value:,.{decimals}f}".translate(str.maketrans({".": marks[0], ",": marks[1]}))


@given(
    st.floats(-1e7, 1e7), st.integers(0, 6), MARKS, st.sampled_from(["{}", ' "{}" ', "ECG:{}", "{} mV"]), st.booleans()
)
def test_a_number(value, decimals, marks, form, is_typeset):
    cell = form.format(written(value, decimals, marks).replace("-", "−" if is_typeset else "-"))
    assert cells.number(cells.clean(cell), marks[0]) == float(f"{value:.{decimals}f}")


@given(
    st.integers(0, 86_399_999),
    st.sampled_from(
        ["%H:%M:%S.%f", "%H:%M:%S,%f", "%Y-%m-%dT%H:%M:%S.%fZ", "[%d.%m.%Y %H:%M:%S.%f]", "%I:%M:%S.%f %p"]
    ),
)
def test_a_clock_time(milliseconds, form):
    seconds, zone = cells.clock((datetime(2024, 3, 14) + timedelta(milliseconds=milliseconds)).strftime(form))
    assert (round(1e3 * seconds), zone) == (milliseconds, 0)


@given(st.sampled_from(["II", "ECG 1", "Lead aVF", "LA-RA", "ЭКГ", "chest_2"]), HEADINGS, UNITS)
def test_a_heading(name, form, unit):
    column = header.named(heading := form.format(name, unit[0]))
    assert column.name in (name, heading)
    assert (column.unit, column.time_unit) == (unit[0], None)


@given(
    st.integers(100, 8000),
    st.sampled_from(["Sampling rate", "fs", "SampleRate", "Abtastrate (Hz)"]),
    st.sampled_from([": ", "=", ",", ";", "\t"]),
    st.sampled_from(["", " Hz", "Hz", " sps", ".00"]),
)
def test_a_stated_rate(fs, key, mark, ending):
    assert [rate.fs for rate in facts.read(["Notch,50 Hz", f"{key}{mark}{fs}{ending}"]).rates] == [fs]


@settings(max_examples=15)
@given(
    separator=st.sampled_from([",", ";", "\t", "|", ", "]),
    decimal=st.sampled_from(".,"),
    quote=st.sampled_from(["", '"']),
    form=st.one_of(st.none(), HEADINGS),
    unit=UNITS,
    order=st.permutations(range(3)),
    above=st.sampled_from([[], ["Ward 3", ""], ["# Device: recorder 2", "# Low-pass: 150 Hz"]]),
    below=st.sampled_from([[], ["", ""], ["End of export"]]),
    missing=st.sets(st.integers(3, 99), max_size=3),
    nothing=st.sampled_from(["", "NaN", "n/a"]),
)
def test_a_table(separator, decimal, quote, form, unit, order, above, below, missing, nothing):
    def line(row):
        return separator.join(f"{quote}{row[index]}{quote}" for index in order)

    assume(quote or decimal not in separator)
    expected = MV[:100].copy()
    expected[list(missing), 1] = np.nan
    described = [("time", "II", "V1"), ("s", unit[0], unit[0])]
    head = [list(map(form.format, *described))] if form else described
    rows = np.column_stack([T[:100], expected * unit[1]])
    body = [[written(value, 6, (decimal, "")).replace("nan", nothing) for value in row] for row in rows]
    source = from_lines(Path("x.csv"), [*above, *map(line, head + body), *below], "text", Hints())
    leads = [index - 1 for index in order if index]
    assert_holds(source, expected[:, leads], [("II", "V1")[lead] for lead in leads])
    assert source.fs == FS
