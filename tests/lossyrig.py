"""Signals, and the two ways of recording them, that the tests of the lossy codecs share."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np

import holter
import holtersim
from holter import INVALID, synthetic
from holter.dump import Description, Lead, codecs
from holter.dump.groups import Packet
from holter.settings import Options, firmware_settings

LOSSY = [name for name in codecs.MODULES if name != "lossless"]
LEAD = Lead("ECG", 200.0, 0, 16)


def ecg(seconds, fs=360, seed=0, **shape):
    return synthetic.generate(seconds, fs, 1, seed, **shape).counts[:, 0].copy()


def signal(kind, seconds, fs=360, seed=0):
    """One lead of counts, at 5 uV each."""
    count, random = round(seconds * fs), np.random.default_rng(seed)
    time = np.arange(count) / fs
    beats = ecg(seconds, fs, seed)
    makers = {
        "ecg": lambda: beats,
        "noise": lambda: random.normal(0, 60, count),
        "full-scale noise": lambda: random.integers(-32768, 32768, count),
        "zero": lambda: np.zeros(count),
        "flat": lambda: np.full(count, 713),
        "rails": lambda: np.where(np.sin(2 * np.pi * 0.7 * time) > 0, 32767, -32768),
        "nyquist": lambda: np.where(np.arange(count) % 2, 32767, -32768),
        "clipped": lambda: 150 * beats,
        "paced": lambda: beats + 900 * (np.arange(count) % round(0.83 * fs) == 5),
        "flutter": lambda: 250 * np.sin(2 * np.pi * (4.5 * time + 0.4 * np.sin(time))),
        "hum": lambda: beats + 60 * np.sin(2 * np.pi * 50.03 * time),
        "bursts": lambda: beats + random.normal(0, 300, count) * (time % 20 > 18.5),
        "falling silent": lambda: beats * (time < seconds / 3),
        "gaps": lambda: beats,
    }
    counts = np.clip(np.rint(makers[kind]()), -32768, 32767).astype(np.int32)
    if kind == "gaps":  # short and long ones; the last leaves its minute three samples
        counts[random.integers(0, count, 20)] = INVALID
        counts[: fs // 2] = counts[9 * fs : 15 * fs] = counts[60 * fs + 3 :] = INVALID
    return counts


def settings_for(counts, fs, lead=LEAD, capacity=None, **options):
    description = Description(fs, (lead,) * counts.shape[1])
    return firmware_settings(Options(**options), description, capacity)


def record(folder, counts, fs, lead=LEAD, **options):
    """Replay through the whole firmware, and open the dump."""
    counts = counts.reshape(len(counts), counts.shape[1] if counts.ndim > 1 else 1)
    source = holter.Source.from_array(counts, fs, [replace(lead, name=f"L{k}") for k in range(counts.shape[1])])
    return holter.read(holter.replay(source, folder / "x.hlt", force=True, **options).path)


def dump(settings, counts, kernels="thumb"):
    parts = []
    holtersim.record(settings, [counts], parts.append, kernels=kernels)
    return b"".join(parts)


def encode(counts, fs, beats=(), kernels="thumb", machine=None, **options):
    """Code one group in one frame with the codec alone, and any beats. No turn may write more than `worst`."""
    settings = settings_for(counts, fs, **options)
    machine = machine or holtersim.Machine(kernels)
    zeros = machine.load("holterfw.history").zeros
    coder = machine.load("holterfw.coder").Coder(8 * counts.size + 65536)
    codec = machine.load("holterfw.codecs").load(settings["codec"])(settings, coder)
    step = 256 if fs > 250 else 128
    blocks, notes = [zeros("i", step) for _ in counts.T], zeros("H", step)
    marks = np.zeros(len(counts), np.uint16)
    marks[list(beats)] = 1 << 8
    codec.start()
    before = 0
    for first in range(0, len(counts), step):
        part = counts[first : first + step]
        for block, column in zip(blocks, part.T, strict=True):
            np.asarray(block)[: len(part)] = column
        np.asarray(notes)[: len(part)] = marks[first : first + step]
        before = coder.total
        codec.push(blocks, notes, len(part))
        assert coder.total - before <= codec.worst
    codec.finish()
    assert coder.total - before <= codec.worst
    peaks = np.flatnonzero(marks)
    packet = Packet(bytes(coder.close()), 0, len(counts), 0, True, peaks, np.full(len(peaks), "N"))
    description = replace(
        Description.parse(settings["description"].encode()), version=codecs.version(settings["codec"])
    )
    return SimpleNamespace(
        packet=packet,
        size=len(packet.payload),
        summary=codec.summary(),
        decode=lambda given=packet: codecs.decoder(settings["codec"])(description, [given]),
    )


def errors(original, decoded):
    """Decoded less original in counts, with 0 where the original is missing, and where it is not."""
    original = original.reshape(decoded.shape)
    valid = original != INVALID
    assert np.array_equal(valid, decoded != INVALID)
    return np.where(valid, decoded.astype(np.int64) - original, 0), valid


def minutes_uv(original, decoded, fs, gain=200):
    """The RMS error of each minute and lead, the last part of a minute included."""
    error, valid = errors(original, decoded)
    starts = np.arange(0, len(error), round(60 * fs))
    squares, counts = np.add.reduceat(error**2, starts), np.add.reduceat(valid.astype(int), starts)
    return np.sqrt(squares / np.maximum(counts, 1)) * 1000 / gain


def within_prd(original, decoded, percent, zero=0):
    error, valid = errors(original, decoded)
    energy = np.where(valid, original.reshape(decoded.shape).astype(np.int64) - zero, 0) ** 2
    return np.all(np.sum(error**2, axis=0) <= (percent / 100) ** 2 * np.sum(energy, axis=0))
