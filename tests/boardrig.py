"""Simulated boards for the tests of the drivers and the device."""

from functools import cache

import numpy as np
from scipy import signal

import holter
from holter import boards, synthetic
from holter.boards.device import device_settings
from holter.settings import Options
from holter.simulate.models import simulated
from holtersim.parts.faults import Faults
from holtersim.parts.flash import LittleFs, unique_id

BOARDS = ["pico", "pico-sd", "healthypi5", "esp32", "esp32-s3", "esp32-max30003"]


@cache
def ecg(fs):
    made = synthetic.generate(120, fs, leads=1, seed=1)
    return 0.7 * made.counts[:, 0] / made.leads[0].gain, made.beats  # within an AD8232's range


def make(name, seconds, millivolts=None, options=None, free_bytes=None, start=None, kernels=None, **faults):
    """Return the model of a board that wears a synthetic ECG, or `millivolts`."""
    board = boards.load(name) if isinstance(name, str) else name
    worn = ecg(board.fs)[0][: round(seconds * board.fs)] if millivolts is None else np.asarray(millivolts, float)
    settings = device_settings(board, options or Options())
    more = {"faults": Faults(**faults), "free_bytes": free_bytes, "start": start, "kernels": kernels}
    return simulated(board, settings, [worn], **more)


def prove(model, hz=None):
    """Leave on a board's model what `holter selftest` does when its battery's clock has passed."""
    name = f"proved-{unique_id(model.faults.seed).hex()}-{hz or model.settings['board']['battery_hz']}"
    LittleFs(model.flash).create(name).close()
    return model


def pulled(model, folder):
    """Return all the recordings of a board."""
    for name in model.recordings():
        (folder / name).write_bytes(model.read(name))
    return [holter.read(folder / name) for name in model.recordings()]


def recorded(model, folder):
    """Run a board to the end of its signal, and return its recordings."""
    for boot in model.boots():
        boot.run()
    return pulled(model, folder)


def error_uv(recording, board, began=0.0):
    """Return each sample's distance from the input `began` seconds on, after the board's analog filters."""
    millivolts = ecg(board.fs)[0]
    low, high = board.frontend["band_hz"]
    filters = [(2, low, "highpass"), (2, high, "lowpass")] if "gain" in board.frontend else [(1, low, "highpass")]
    sos = np.concatenate([signal.butter(*each, fs=board.fs, output="sos") for each in filters])
    expected, _ = signal.sosfilt(sos, millivolts, zi=signal.sosfilt_zi(sos) * millivolts[0])
    delays = {"rp2_adc": 0.4, "esp32_adc": 1.05, "esp32_ulp": 0.01, "max3000x": 0}  # of a sample's middle
    delay = delays[board.frontend["driver"]]
    places = np.arange(recording.samples) + began * board.fs + delay
    return 1000 * (recording.millivolts()[:, 0] - np.interp(places, np.arange(len(expected)), expected))


def rms(values):
    return np.sqrt(np.nanmean(values**2))


def at(boot, seconds, action):
    """Do something to the hardware at a time in the signal."""
    boot.cpu.on_first_start.append(lambda: boot.cpu.at(seconds, action))
