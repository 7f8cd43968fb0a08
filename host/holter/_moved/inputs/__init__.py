from holter._moved import forward

forward(
    __name__,
    "holter.formats.inputs",
    edf="holter.formats.edf.read",
    ishne="holter.formats.ishne.read",
    names="holter.formats.terms",
    physionet="holter.formats.wfdb.physionet",
    prepare="holter.formats.prepare",
    source="holter.formats.source",
    text="holter.inputs.text",
    wfdb_record="holter.formats.wfdb.read",
)
