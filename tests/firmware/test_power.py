"""The clock on battery and the cable's return, on the models and on stock MicroPython; and the estimates of current."""

import json
from dataclasses import replace

import pytest

import holter
from boardrig import at, error_uv, make, prove, pulled, rms
from holter import boards, synthetic
from holter.boards import battery
from holter.device import build
from holter.dump import codecs
from holter.errors import HolterError
from holterlab.bench.restarts import Worn
from holtersim.parts.faults import Faults

MHZ = 1_000_000
VBUS = 24
DEBOUNCE_SECONDS = 0.1  # for which a computer waits before it speaks to a new device: USB 2.0, 7.1.7.3


@pytest.mark.parametrize(
    ("name", "mhz"), [("pico", 18), ("pico-sd", 18), ("pico2", 48), ("healthypi5", 53), ("pico-w", 72), ("esp32", 80)]
)
def test_each_board_slows_as_far_as_its_usb_and_radio_allow(name, mhz):
    usage = battery.usual(boards.load(name))
    assert (usage.proved_hz or usage.clock_hz, usage.clock_hz > 48 * MHZ) == (mhz * MHZ, True)


def _clocks_on_battery(model):
    boot, clocks = next(model.boots()), set()
    boot.watch = lambda _recorder: clocks.add(boot.cpu.clock.hz // MHZ)
    boot.run()
    return clocks


@pytest.mark.parametrize("name", ["pico", "pico-sd", "pico2"])
def test_a_board_on_the_chips_adc_keeps_above_48_mhz_until_that_very_clock_is_proved_on_it(name, tmp_path):
    model = make(name, 3, adc_needs_clock=True)
    wished = model.settings["board"]["battery_hz"]
    assert _clocks_on_battery(model) == {battery.unproved_hz(boards.load(name), wished) // MHZ} == {53}
    (recording,) = pulled(model, tmp_path)
    assert (recording.gaps, rms(error_uv(recording, boards.load(name))) < 6) == ([], True)
    assert _clocks_on_battery(prove(make(name, 1))) == {wished // MHZ}
    assert _clocks_on_battery(prove(make(name, 1), wished + MHZ)) == {53}
    other = make(name, 1, seed=1)
    other.flash = prove(make(name, 1)).flash  # its files are a copy of a proved board's
    assert _clocks_on_battery(other) == {53}


def test_a_pico_w_with_an_led_and_a_sense_of_its_own_leaves_the_radio_off():
    board = boards.load("pico-w")
    usage = battery.usual(own := replace(board, pins={"led": 14, "vbus": 22}))
    assert (usage.proved_hz, battery.currents_ma(own, usage)["radio"]) == (18 * MHZ, 0)


def test_a_board_file_can_fix_the_clock_but_not_above_that_of_the_buses(tmp_path):
    text = (holter.base.files.resource("boards") / "pico.toml").read_text()
    (tmp_path / "x.toml").write_text("battery_hz = 48_000_000\n" + text)
    assert build.configure(tmp_path / "x.toml")[0].settings["board"]["battery_hz"] == 48 * MHZ
    (tmp_path / "x.toml").write_text("battery_hz = 133_000_000\n" + text)
    with pytest.raises(HolterError, match="`battery_hz` must not be above"):
        boards.load(tmp_path / "x.toml")


@pytest.mark.parametrize("codec", codecs.MODULES)
def test_the_dearest_step_of_every_codec_takes_under_half_its_time(codec, tmp_path):
    source = synthetic.generate(40, leads=1, ectopy=0.2, seed=3).source()
    result = holter.replay(source, tmp_path / "x.hlt", frontend="board", codec=codec)
    needed = result.run.worst_cycles / (result.figures["proved"] or result.figures)["battery_hz"]
    assert result.run.step / result.fs == battery.step_seconds(360)
    assert (result.run.lost, battery.MARGIN * needed <= battery.step_seconds(360)) == (0, True)


def test_boards_and_replay_agree_on_the_current_and_load_is_still_of_the_full_clock(cli, tmp_path):
    source = synthetic.generate(60, leads=1).source()
    worn = holter.replay(source, tmp_path / "a.hlt", frontend="board", codec="wavelet", fit="24h").as_dict()
    (listed,) = json.loads(cli("boards", "pico", "--json").stdout)["boards"]
    assert worn["current_ma"] == pytest.approx(listed["current_ma"], rel=0.02) and worn["battery_hz"] == 53 * MHZ
    assert worn["proved"]["current_ma"] == pytest.approx(listed["proved"]["current_ma"], rel=0.02)
    assert worn["proved"]["current_ma"] <= 10
    assert listed["proved"]["days_on_three_aa"] > 7 > listed["days_on_three_aa"] > listed["days_on_500_mah"] > 1
    assert worn["cpu_load"] == pytest.approx(worn["cycles"] / 125e6 / worn["seconds"])
    fixed = holter.replay(source, tmp_path / "b.hlt", frontend="board", clock_mhz=125, lead_off=["0-50"]).as_dict()
    assert (fixed["battery_hz"], fixed["current_ma"] > 21) == (125 * MHZ, True)
    assert fixed["current_parts_ma"]["LED"] > 10 * worn["current_parts_ma"]["LED"]


@pytest.mark.parametrize("name", ["pico", "pico-sd", "pico2"])
def test_the_clock_follows_the_cable_and_the_repl_gets_full_speed(name, tmp_path):
    model, clocks = prove(make(name, 12)), []
    boot, table = next(model.boots()), model.settings["board"]
    for seconds, level in ((2, 1), (4, 0), (6, 1), (8, 0)):
        at(boot, seconds, lambda level=level: boot.pins[VBUS].drive(level))
        at(boot, seconds + (0.001 if level else 1), lambda: clocks.append(boot.cpu.clock.hz))
    boot.run()
    assert [*clocks, boot.cpu.clock.hz] == [table["clock_hz"], table["battery_hz"]] * 2 + [table["clock_hz"]]
    assert [(each.gaps, each.seconds > 11.9) for each in pulled(model, tmp_path)] == [([], True)]


def test_a_full_board_waits_at_the_slow_clock():
    boot, clocks = next(prove(make("pico", 5, free_bytes=8192)).boots()), set()
    boot.watch = lambda _recorder: clocks.add(boot.cpu.clock.hz)
    boot.run()
    assert (boot.states, clocks) == (["full"], {18 * MHZ})


def test_settings_without_a_battery_clock_keep_theirs(tmp_path):
    model, clocks = make("pico", 3), set()
    del model.settings["board"]["battery_hz"], model.settings["board"]["pins"]["vbus"]
    boot = next(model.boots())
    boot.watch = lambda _recorder: clocks.add(boot.cpu.clock.hz)
    boot.run()
    assert (clocks, pulled(model, tmp_path)[0].gaps) == ({125 * MHZ}, [])


def _wear_and_plug(name, image, folder):
    """Record with the cable out, and put it in twice. Return the emulated board, and its clocks as the host speaks."""
    pytest.importorskip("rp2040py")
    firmware, _ = build.configure(name)
    worn = Worn(firmware.board, firmware.uf2(image), 60)
    pico, clocks = worn.pico, []
    pico.add_files({f"/proved-{pico.flash.unique_id.hex()}-{firmware.settings['board']['battery_hz']}": b""})
    pico.plug(False)
    worn.run_until(lambda: pico.starts, "sample")
    for seconds in (29.6, 7.3):  # the first comes as the first frame is written
        pico.run(seconds)
        assert pico.clock_hz == firmware.settings["board"]["battery_hz"] >= pico.rp2040.clk_peri
        pico.plug(True)
        pico.run(DEBOUNCE_SECONDS)
        clocks.append(pico.clock_hz // MHZ)
        pico.send(b"s")
        pico.run(1)
        assert b'"state": "recording"' in pico.receive()
        pico.plug(False)
    pico.plug(True)
    run = worn.ctrl_c()
    (recording,) = pulled(pico, folder)
    assert (worn.untruths(recording, run), pico.resets, pico.clock_hz) == ([], 0, 125 * MHZ)
    return pico, clocks, recording


@pytest.mark.parametrize(("name", "mhz"), [("pico", 125), ("pico-sd", 125), ("healthypi5", 53)])
def test_a_cable_brings_the_port_back_with_no_sample_lost(name, mhz, any_pico_image, tmp_path):
    assert _wear_and_plug(name, any_pico_image, tmp_path)[1] == [mhz, mhz]


def test_a_pico_whose_adc_needs_the_clock_records_on_battery(pico_image, tmp_path):
    pytest.importorskip("rp2040py")
    firmware, _ = build.configure("pico")
    worn = Worn(firmware.board, firmware.uf2(pico_image), 20, faults=Faults(adc_needs_clock=True))
    worn.pico.plug(False)
    worn.pico.run(12)
    assert worn.pico.clock_hz == 53 * MHZ
    worn.pico.plug(True)
    run = worn.ctrl_c()
    (recording,) = pulled(worn.pico, tmp_path)
    assert (worn.untruths(recording, run), len(recording.beats) > 7) == ([], True)


def test_a_pico_w_keeps_its_port_and_flashes_the_led_on_its_radio(stock_image, tmp_path):
    pico, clocks, recording = _wear_and_plug("pico-w", stock_image("RPI_PICO_W"), tmp_path)
    assert clocks == [72, 72]
    assert len(recording.beats) - 6 <= pico.radio.flashes <= len(recording.beats)  # each is shown 3.2 s late
    used, free = map(int, pico.call("import gc; gc.collect(); print(gc.mem_alloc(), gc.mem_free())").split()[-2:])
    assert used + free == boards.load("pico-w").mcu.ram_bytes


def test_the_bench_gives_a_boards_margin_gaps_and_current(cli, tmp_path):
    holter.replay(synthetic.generate(20).source(), tmp_path / "x.hlt")
    holter.decode(tmp_path / "x.hlt", tmp_path / "203")
    flags = ("--board", "pico", "--records", "203", "--length", "35", "--json")
    (row,) = json.loads(cli("bench", "battery", tmp_path, *flags).stdout)["boards"]
    assert (row["codec"], row["gaps"], round(row["seconds"])) == ("wavelet", 0, 35)
    assert row["awake"] < row["dearest_step"] < 0.5 and row["heap_free"] > 0.1
    assert 7 < row["proved"]["current_ma"] < 10 < row["current_ma"]
