"""`holter bench`: the commands behind every figure in the docs."""

import typer

from holterlab.bench import (
    battery,
    beats,
    board_day,
    board_speed,
    classify,
    compress,
    crowded,
    day,
    detect,
    diagnosis,
    engines,
    faults,
    fit,
    folds,
    healthy,
    hermite,
    manual,
    paper_detectors,
    ram,
    restarts,
    rhythm,
    speed,
    st,
    startup,
    view,
    waves,
)

app = typer.Typer(no_args_is_help=True, help="Measure the firmware on a folder of reference records.")
app.command("tables")(manual.bench_tables)
app.command("detect")(detect.bench_detect)
app.command("paper-detectors")(paper_detectors.bench_paper_detectors)
app.command("st")(st.bench_st)
app.command("classify")(classify.bench_classify)
app.command("beats")(beats.bench_beats)
app.command("healthy")(healthy.bench_healthy)
app.command("waves")(waves.bench_waves)
app.command("rhythm")(rhythm.bench_rhythm)
app.command("folds")(folds.bench_folds)
app.command("hermite")(hermite.bench_hermite)
app.command("report")(day.bench_report)
app.command("view")(view.bench_view)
app.command("compress")(compress.bench_compress)
app.command("distortion")(diagnosis.bench_distortion)
app.command("speed")(speed.bench_speed)
app.command("startup")(startup.bench_startup)
app.command("ram")(ram.bench_ram)
app.command("battery")(battery.bench_battery)
app.command("fit")(fit.bench_fit)
app.command("faults")(faults.bench_faults)
app.command("restarts")(restarts.bench_restarts)
app.command("endurance")(faults.bench_endurance)
app.command("engines")(engines.bench_engines)
app.command("costs")(engines.bench_costs)
app.command("day")(board_day.bench_day)
app.command("crowded")(crowded.bench_crowded)
app.command("emulator")(board_speed.bench_emulator)
