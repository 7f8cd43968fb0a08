"""The examples of the network of the waves and of the calipers, and the databases that they come from."""

import numpy as np
import pytest
import wfdb
from scipy.io import savemat

from holter import HolterError, synthetic
from holter.analysis import waves
from holter.analysis.measurements import averaging
from holter.analysis.waves import FIBRILLATION, QRS, P, T, unet
from holterlab import datasets, strips
from holterlab.train import fitting, rebuild
from holterlab.train.augment import atria
from holterlab.train.augment.worn import as_worn
from holterlab.train.waves import annotated, calipers, corpus, examples, marking, train

TWELVE = ["I", "II", "III", "aVR", "aVL", "aVF", *(f"V{number}" for number in range(1, 7))]


class Quiet:
    def spells(self, rng, samples, leads, fs):
        return np.zeros((samples, leads))


@pytest.fixture(scope="module")
def ecg():
    return synthetic.generate(10, annotated.FINE, ectopy=0, wander_mv=0, noise_mv=0.001)


@pytest.fixture(scope="module")
def strip(ecg):
    return marking.marked(unet.shipped(), np.float32(ecg.counts / 200), frozenset(["sinus"]), None)


def test_the_beats_give_their_p_wave_to_one_that_hides_it_unless_it_is_ventricular(ecg):
    signal = np.float32(ecg.counts / 200)
    signal[ecg.beats[5] - 62 : ecg.beats[5] - 20] = 0
    for ventricular, expected in ((False, 1), (True, np.nan)):
        beats = ecg.beats / ecg.fs, (np.arange(len(ecg.beats)) == 5) & ventricular
        marks = marking.marked(unet.shipped(), signal, frozenset(["sinus"]), beats).marks
        assert marks[ecg.beats[4:6] - 42, P] == pytest.approx([1, expected], nan_ok=True)
    marks = marking.marked(unet.shipped(), signal, frozenset(["AF"]), None).marks
    assert not marks[:, P].any() and marks[:, FIBRILLATION].all()


@pytest.mark.parametrize(
    "change", [atria.without_beats, atria.with_other_atria, lambda rng, strip: atria.rebuilt(rng, strip, 1000)]
)
def test_the_marks_follow_the_signal(strip, change):
    slow, counts = strip.at(np.arange(0, len(strip.signal), 2)), set()
    for seed in range(40):
        made = change(np.random.default_rng(seed), slow)
        counts.add((len(made.spans(P)), len(made.spans(QRS))))
        if not np.nanmax(made.marks[:, FIBRILLATION:]):
            outside = np.convolve((made.marks[:, : T + 1] != 0).any(axis=1), np.ones(11), "same") == 0
            assert np.abs(made.signal[outside]).max(initial=0) < 0.15
        assert all(np.ptp(made.signal[first:past]) > 0.1 for first, past in made.spans(QRS) if past - first > 8)
    assert len(counts) > 4 and np.array_equal(slow.signal, strip.signal[::2])


def test_the_shipped_network_has_the_trainers_shape_and_far_less_than_its_first_loss(strip):
    rng = np.random.default_rng(0)
    batch, first = (
        next(examples.batches(rng, [examples.Group(1, [strip])], Quiet())),
        fitting.initial(rng, unet.shapes()),
    )
    assert {name: each.shape for name, each in first.items()} == {n: each.shape for n, each in unet.shipped().items()}
    assert train.loss(unet.shipped(), batch) < train.loss(first, batch) / 4


def test_the_calipers_marks_are_where_the_shipped_ones_read_them(ecg):
    beat = averaging.averaged(ecg.counts / 200, ecg.fs, ecg.beats[2:-2])[0]
    losses = []
    for late in (0, 0.06):
        example = calipers.Example(beat, 60 / 72, np.array([-0.22, -0.12, -0.044, 0.048, 0.352]) + late)
        batch = next(calipers._batches(np.random.default_rng(0), [[example]], [example]))
        losses.append(calipers.loss(calipers.calipers.shipped()[0], batch))
    assert losses[0] < losses[1] / 4


def test_a_worn_signal_has_lost_detail_but_keeps_its_time(ecg):
    signal = np.tile(ecg.counts / 200, (2, 1))
    first, second = as_worn(np.random.default_rng(0), [signal, signal[:1000]], ecg.fs)
    assert (first.shape, second.shape) == (signal.shape, (1000, 2))
    found = waves.delineate(first, ecg.fs).qrs
    assert found.peak[1 : len(ecg.beats)] == pytest.approx(ecg.beats[1:], abs=4) and np.abs(first - signal).max() > 0.1


def test_every_group_of_strips_gives_batches_with_no_hole(ecg, strip, monkeypatch):
    monkeypatch.setattr(corpus, "_EPISODES", 1)
    rng, signal = np.random.default_rng(0), np.float32(ecg.counts / 200)
    kinds = (("sinus", signal, "sinus"), ("Holter", signal, "Holter"), ("hand AF", signal[:, :1], "AF"))
    rest = [corpus.Unmarked(group, leads, frozenset([label])) for group, leads, label in kinds]
    groups = corpus.groups(rng, [strip], rest, unet.shipped(), Quiet())
    assert [(len(group.strips), group.worn) for group in groups] == [(1, False)] * 4 + [(3, True)]
    inputs, marks = next(examples.batches(rng, groups, Quiet()))
    assert np.isfinite(inputs).all() and inputs.shape[1:3] == marks.shape[:2] and np.nanmax(marks) <= 1


def test_train_writes_every_model_whose_records_are_there_and_keeps_the_released_names(cli, tmp_path, monkeypatch):
    def part(name):
        def write(job):
            if name == "beats":
                raise datasets.Absent("no records")
            for draft in job.drafts:
                draft.write_text(name)

        return rebuild.MODELS_BY_NAME[name]._replace(write=write)

    def trained(folder, *more):
        result = cli("train", tmp_path, "-o", tmp_path / folder, *more)
        return result.returncode, result.stderr, {path.read_text() for path in (tmp_path / folder).iterdir()}

    monkeypatch.setattr(rebuild, "MODELS_BY_NAME", {name: part(name) for name in rebuild.PARTS})
    code, said, written = trained("usual")
    assert code == 0 and "beats was not trained: no records" in said and written == set(rebuild.PARTS) - {"beats"}
    code, said, written = trained("all", "--only", "all")
    assert code == 1 and "no records" in said and written == set(rebuild.PARTS[: rebuild.PARTS.index("beats")])
    for released, names in {
        "device": {"device-labels"},
        "host": {"hermite-svm"},
        "rhythms": {"quality", "atria"},
    }.items():
        assert trained(released, "--only", released) == (0, "", names)
    code, said, written = trained("rhythms")
    assert code == 1 and "exist" in said and written == {"quality", "atria"}


def test_no_patient_who_is_scored_is_trained_on():
    trained = {name for each in corpus.HOLTERS for name in each.names}
    assert not trained & {*datasets.DS2.names, *(name.removeprefix("sel") for name in datasets.QTDB_MARKED.names)}


def test_the_bounds_of_a_beat_are_gathered_though_some_are_unmarked(tmp_path):
    samples = [10, 20, 30, 50, 60, 70, 130, 150, 160, 170, 300, 310, 320]
    wfdb.wrann("r", "qc", np.array(samples), list("(p)(N)t)u)(V)"), fs=250, write_dir=str(tmp_path))
    rows = annotated.by_beat(annotated.bounds(tmp_path / "r", "qc")) * 250
    expected = [[60, 10, 30, 50, 70, 150], [310, np.nan, np.nan, 300, 320, np.nan]]
    assert rows == pytest.approx(np.array(expected), nan_ok=True)
    with pytest.raises(HolterError, match=r"cannot read .*r\.q1c"):
        annotated.bounds(tmp_path / "r", "q1c")


def twelve_leads(path, *comments):
    path.parent.mkdir(parents=True)
    signal, scale = np.tile(np.arange(12), (50, 1)), {"adc_gain": [1] * 12, "baseline": [0] * 12, "fmt": ["16"] * 12}
    wfdb.wrsamp(
        path.name,
        500,
        ["mV"] * 12,
        TWELVE,
        d_signal=signal,
        comments=list(comments),
        write_dir=str(path.parent),
        **scale,
    )


def test_each_published_form_gives_the_same_strip(tmp_path):
    twelve_leads(tmp_path / "chapman/WFDBRecords/01/010/JS1", "Age: 85", "Dx: 164890007,59118001,164934002")
    twelve_leads(tmp_path / "ptbxl/records100/00000/00001_lr")
    (tmp_path / "ptbxl/ptbxl_database.csv").write_text(
        "ecg_id,patient_id,scp_codes,filename_lr\n"
        "1,15709.0,\"{'CRBBB': 100.0, 'AFLT': 0.0, 'LVOLT': 0.0}\",records100/00000/00001_lr\n"
    )
    (tmp_path / "cpsc2018/TrainingSet1").mkdir(parents=True)
    savemat(
        tmp_path / "cpsc2018/TrainingSet1/A1.mat", {"ECG": {"sex": "Male", "data": np.tile(np.arange(12), (50, 1)).T}}
    )
    (tmp_path / "cpsc2018/REFERENCE.csv").write_text("Recording,First_label,Second_label,Third_label\nA1,5,2,\n")
    for database, patient, rhythm in (
        ("chapman", "JS1", "flutter"),
        ("ptbxl", "15709", "flutter"),
        ("cpsc2018", "A1", "AF"),
    ):
        (found,) = strips.listed(tmp_path, database)
        signal, fs = found.read()
        assert (found.patient, found.labels) == (patient, {rhythm, "RBBB"})
        assert fs == 500 and signal[0].tolist() == [0, 1, *range(6, 12)]


@pytest.mark.parametrize(
    ("encoding", "ending"), [("utf-8", "\n"), ("utf-8-sig", "\r\n"), ("utf-16", "\r\n"), ("cp1252", "\r")]
)
def test_a_table_of_labels_is_read_as_it_was_saved_and_a_wrong_one_is_named(tmp_path, encoding, ending):
    with pytest.raises(HolterError, match="has no strips"):
        strips.listed(tmp_path, "chapman")
    (table := tmp_path / "chapman/labels.csv").parent.mkdir()
    table.write_text("record,patient,labels\na,é,AF V\nb,2\n,,\n", encoding, newline=ending)
    found = strips.listed(tmp_path, "chapman")
    assert [each[1:] for each in found] == [("é", {"AF", "V"}), ("2", set())]
    with pytest.raises(HolterError, match="cannot read the strip"):
        found[0].read()
    table.write_text("record,labels\n")
    with pytest.raises(HolterError, match="has no column patient"):
        strips.listed(tmp_path, "chapman")
