"""Where a file says that an electrode was off, the lead has a gap, and not a quiet line."""

import numpy as np
import pyedflib
import pytest

from holter import HolterError
from holter.formats import terms
from inputrig import COUNTS, FS, MV, UV, T, assert_holds, load, opened, rows

OFF = (T >= 2) & (T < 3.5)
GAPPED = np.where(OFF[:, None], np.nan, MV)


def test_the_names_of_flags():
    off = "lead_off LeadsOff ecgLeadOff LO+ LO- loPlus LO_1 LOD LOFF_STAT electrode-off RA_off V1_lead_off"
    assert {name: terms.lead_state(name) for name in off.split()} == dict.fromkeys(off.split(), "off")
    assert {terms.lead_state(name) for name in ("leads_on", "Contact", "Electrodes OK", "skinContact")} == {"on"}
    others = "Lead_I lon low offset lead_offset LA-RA ecg_lo_pass lead_off_impedance Lead_One V1 coffee"
    assert [name for name in others.split() if terms.lead_state(name)] == []


@pytest.mark.parametrize(
    ("heading", "flags"),
    [
        ("lead_off", OFF * 1),
        ("Leads Off", OFF),
        ("LO+,LO-", np.where(OFF, np.where(T < 3, "1,0", "0,1"), "0,0")),
        ("loff_stat", np.where(OFF, "5", "")),
        ("LO+", np.where(OFF, 1021, 0) + np.arange(len(T)) % 3),
        ("LOD", OFF & (np.arange(len(T)) % 7 < 3) | (np.arange(len(T)) == 1259) | (T == 2)),
        ("contact", np.where(OFF, "no", "yes")),
        ("lead_status", OFF * 3),
        ("status", np.where(OFF, "LEADS_OFF", "recording")),
    ],
    ids=["numbers", "words", "two pins", "bits", "analogue", "chatter", "contact", "code", "status"],
)
def test_a_column_of_flags(tmp_path, heading, flags):
    source = load(tmp_path, f"time_s,ecg_uV,{heading}\n" + rows("{:.5f},{},{}", T, UV[:, 0], flags))
    assert_holds(source, GAPPED[:, 0], ["ecg"])
    assert source.notices and all("electrode was off" in notice for notice in source.notices)


def test_a_flag_that_is_never_set_or_is_about_one_lead(tmp_path):
    text = "t,ecg1_mV,ecg2_mV,lead_off_1,lead_off_2\n" + rows("{:.5f},{},{},0,{:d}", T, *MV.T, OFF * 1)
    assert_holds(load(tmp_path, text), np.column_stack([MV[:, 0], GAPPED[:, 1]]), ["ecg1", "ecg2"])


def test_a_flag_that_the_beats_contradict_is_reversed_and_one_that_they_do_not_is_the_cause_of_a_refusal(tmp_path):
    source = load(tmp_path, "ecg_mV,leads_on\n" + rows("{},0", MV[:, 0]), fs=FS)
    assert_holds(source, MV[:, 0])
    assert "reversed" in source.notices[0]
    with pytest.raises(HolterError, match=r"only 0\.0% .* lead_off says that an electrode was off for 6\.0 s"):
        load(tmp_path, "ecg_mV,lead_off\n" + "1.65,1\n" * len(T), fs=FS)


def test_an_array_of_truth_values(tmp_path):
    np.savez(tmp_path / "x.npz", ecg_mV=MV, lead_off=OFF, fs=FS)
    assert_holds(opened(tmp_path / "x.npz"), GAPPED)


def test_a_slower_signal_and_an_annotation_in_edf(tmp_path):
    ranges = {"digital_min": -32768, "digital_max": 32767, "physical_min": -163.84, "physical_max": 163.835}
    headers = [{"label": name, "dimension": "mV", "sample_frequency": FS, **ranges} for name in ("ECG II", "ECG V1")]
    flag = {
        "label": "Lead off",
        "dimension": "",
        "sample_frequency": 10,
        **ranges,
        "physical_min": 0,
        "physical_max": 1,
    }
    with pyedflib.EdfWriter(str(tmp_path / "x.edf"), 3) as writer:
        writer.setSignalHeaders([*headers, flag])
        flags = np.where(OFF[::36], 32767, -32768)
        writer.writeSamples([np.array(each, np.int32) for each in (*COUNTS.T, flags)], digital=True)
        writer.writeAnnotation(5, 0.5, "Lead off: V1")
    expected = GAPPED.copy()
    expected[1800:1980, 1] = np.nan
    assert_holds(opened(tmp_path / "x.edf"), expected)
