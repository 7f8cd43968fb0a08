"""The recording after a soft reset, a retry, the watchdog or the reset pin is as true as the first after power-up."""

from datetime import datetime, timedelta

import pytest

from boardrig import BOARDS, at, error_uv, make, pulled, rms
from holter import boards
from holtersim import SimulationError
from holtersim.fast.models import rp2040
from holtersim.fast.models.cpu import RESET_PIN
from holtersim.parts import max3000x


def assert_true(recording, name, boot, ended):
    """Check that a boot's latest recording is the input, from when sampling began until `ended`."""
    began = boot.cpu.starts[-1]
    assert recording.seconds == pytest.approx(ended - began, abs=0.04)  # the LED may flash once more
    assert (recording.ending, recording.lost) == ("stopped", [])
    assert recording.gaps == []
    assert rms(error_uv(recording, boards.load(name), began)) < 10  # a slip of one sample would give over 20


def run_for(boot, seconds):
    """Run a boot, send Ctrl-C after so many seconds of sampling, and return the signal's time at that moment."""
    times = [0.0]

    def watch(_recorder):
        times.append(boot.cpu.signal_seconds)
        return boot.cpu.sampling and times[-1] > boot.cpu.starts[-1] + seconds

    boot.watch = watch
    assert boot.run() is None
    return times[-1]


@pytest.mark.parametrize("name", BOARDS)
def test_each_recording_after_a_soft_reset_is_true_and_knows_its_time(name, tmp_path):
    start = datetime(2027, 3, 4, 5, 6, 7)
    model, runs = make(name, 30, start=start), []
    for seconds, boot in zip((2.1, 3.3, 1.7), model.boots(), strict=False):
        runs.append((boot, run_for(boot, seconds), start))
        start += timedelta(seconds=boot.cpu.clock.seconds)
        boot.soft_reset()
    for recording, (boot, ended, start) in zip(pulled(model, tmp_path), runs, strict=True):
        assert_true(recording, name, boot, ended)
        assert abs(recording.start - start) < timedelta(seconds=1)


def leave_a_channel(chip, number, adc_running):
    """Do as another program might: leave a channel waiting for the ADC, and the ADC's FIFO full."""
    claims = [chip.dma() for _ in range(number + 1)]
    control = claims[-1].pack_ctrl(size=1, inc_read=False, treq_sel=36)
    claims[-1].config(read=rp2040.FIFO, write=bytearray(1 << 16), count=1 << 15, ctrl=control, trigger=True)
    chip[rp2040.DIV], chip[rp2040.FCS], chip[rp2040.CS] = 0xFFFF00, 1, 9
    chip._cpu.clock.sleep(0.1)
    chip[rp2040.CS] = 9 if adc_running else 1


@pytest.mark.parametrize("adc_running", [False, True])
@pytest.mark.parametrize(("name", "number"), [("pico", 0), ("pico", 5), ("pico-sd", 0), ("healthypi5", 1)])
def test_what_another_program_left_in_the_adc_and_the_dma_does_no_harm(name, number, adc_running, tmp_path):
    model = make(name, 8)
    boots = model.boots()
    other = next(boots)
    leave_a_channel(other.cpu.modules["machine"].mem32, number, adc_running)
    other.soft_reset()
    boot = next(boots)
    boot.run()
    assert_true(*pulled(model, tmp_path), name, boot, 8)


@pytest.mark.parametrize(
    ("name", "number", "harm"), [("pico", 5, "two DMA channels read"), ("pico-sd", 0, "SPI was given a DMA channel")]
)
def test_the_models_notice_a_channel_that_is_left_busy(name, number, harm):
    boots = make(name, 8).boots()
    other = next(boots)
    leave_a_channel(other.cpu.modules["machine"].mem32, number, False)
    other.soft_reset()
    boot = next(boots)
    boot.cpu.load("holterfw.dma").stop_unclaimed = lambda: None
    with pytest.raises(SimulationError, match=harm):
        boot.run()


def test_the_adc_is_stopped_even_if_its_last_samples_cannot_be_taken():
    boot = next(make("pico", 8).boots())

    def fail():
        raise MemoryError

    boot.watch = lambda recorder: recorder and setattr(recorder._source, "fetch", fail)
    with pytest.raises(SimulationError, match="MemoryError"):
        boot.run()
    chip = boot.cpu.modules["machine"].mem32
    assert (chip[rp2040.CS], [channel for channel in chip.channels.values() if channel.left]) == (1, [])


@pytest.mark.parametrize("name", ["pico-sd", "healthypi5", "esp32-max30003"])
def test_a_retry_after_the_card_failed_is_true(name, tmp_path):
    model = make(name, 40)
    boot = next(model.boots())
    at(boot, 5, boot.buses[1].chip.power_up)  # taken out and put back between two writes
    boot.run()
    assert "the storage failed" in boot.states[1]
    assert_true(pulled(model, tmp_path)[1], name, boot, 40)


@pytest.mark.parametrize("name", ["pico-sd", "healthypi5", "esp32-max30003"])
def test_a_reset_with_the_card_in_mid_write_and_the_front_end_running(name, tmp_path):
    model = make(name, 36)
    boots = model.boots()
    first = next(boots)
    card = first.buses[1].chip

    def reset_in_a_block(sent, *more):
        if len(sent) == 512 and sent[:3] != b"\xff" * 3 and first.cpu.sampling:
            del card.exchange
            card.exchange(sent[:100], *more)
            first.cpu.reset(RESET_PIN)
        return type(card).exchange(card, sent, *more)

    card.exchange = reset_in_a_block
    assert first.run() == RESET_PIN
    second = next(boots)
    assert second.buses[1].chip is card
    second.run()
    assert second.states == ["recording"]
    assert_true(pulled(model, tmp_path)[-1], name, second, 36)


def test_a_front_end_that_never_sampled_is_shut_down_too():
    model = make("healthypi5", 5)
    model.settings["codec"] = "none such"
    boot = next(model.boots())
    with pytest.raises(SimulationError):
        boot.run()
    assert boot.buses[0].chip._get(max3000x.CNFG_GEN) == 0x000004  # as after a reset: no channel, no current
