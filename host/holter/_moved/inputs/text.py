from holter._moved import forward

forward(
    __name__,
    "holter.formats.text.read",
    cells="holter.formats.text.cells",
    header="holter.formats.text.header",
    layout="holter.formats.text.layout",
    lines="holter.formats.text.lines",
    signals="holter.formats.table.signals",
    spool="holter.formats.text.spool",
    timing="holter.formats.table.timing",
)
