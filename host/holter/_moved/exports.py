from holter._moved import forward

forward(
    __name__,
    "holter.formats.exports",
    edf="holter.formats.edf.write",
    excerpt="holter.formats.excerpt",
    ishne="holter.formats.ishne.write",
    table="holter.formats.text.write",
    wfdb_record="holter.formats.wfdb.write",
)
