"""Makes a source into what the firmware takes: up to three leads of 16 bits, at one rate from 125 to 512 Hz."""

import math
from dataclasses import replace
from datetime import timedelta
from fractions import Fraction

import numpy as np

from holter.base.times import Time, clock_after, format_time, sample_range
from holter.dump import INVALID
from holter.errors import HolterError
from holter.formats import lead_off, plausibility
from holter.formats.choice import choose
from holter.formats.source import BLOCK, Counts, Hints, LeadChoice, Signal, Source, check_limits, to_counts

LOWEST_FS, HIGHEST_FS = 125, 512
_PLAUSIBLE_FS = (25, 65536)
_LEAST_SECONDS = 1  # which may hold one beat
_SELF_DESCRIBED = ("WFDB", "EDF", "BDF", "ISHNE")  # whose rate and length are never guessed
_LEAST_PRESENT = 0.05  # of a file's length
_MOST_PROBED = 100  # blocks
_LIMIT = 32767
_TYPICAL_QRS_MV = 1.5


def prepare(
    source: Source,
    hints: Hints | None = None,
    leads: LeadChoice | None = None,
    start: Time | None = None,
    stop: Time | None = None,
) -> Source:
    """Choose, cut, resample and scale the signals, with a notice for each thing that the user did not ask for."""
    hints, notices, origin = hints or Hints(), list(source.notices), dict(source.origin)
    source = replace(source, signals=tuple(replace(each, fs=hints.fs or each.fs) for each in source.signals))
    signals = [overruled(signal, hints) for signal in choose(source, leads, notices)]
    _refuse_impossible(source.name or "the input", signals)
    notices += [signal.notice for signal in signals if signal.notice]
    flagged = len(notices)
    signals = lead_off.applied(signals, source.signals, notices)
    # What a program has made, or the user has cut, is taken as it is meant.
    if source.format != "array" and not source.prepared and start is None and stop is None:
        _refuse_void(source, signals, notices[flagged:])
    doubts = plausibility.doubts(signals)

    rate, signals = max(signal.fs for signal in signals), _at_one_rate(signals, notices)
    if (fs := signals[0].fs) != rate:
        origin["input_fs"] = f"{rate:.10g}"
    first, past = sample_range(start, stop, fs, min(signal.samples for signal in signals))
    signals = [_narrowed(_cut(signal, first, past), notices) for signal in signals]
    signals = [each if each.lead.calibrated else _with_guessed_scale(each, hints, notices) for each in signals]
    if first:
        origin["from"] = f"{first / fs:.12g}"
    return replace(
        source,
        signals=tuple(signals),
        notices=(*notices, *doubts),
        origin=origin,
        prepared=True,
        start=source.start and source.start + timedelta(seconds=first / fs),
        time_of_day=clock_after(source.time_of_day, first / fs),
    )


def _refuse_impossible(name: str, signals: list[Signal]) -> None:
    if refusal := next((signal.refusal for signal in signals if signal.refusal), None):
        raise HolterError(refusal)
    if not _PLAUSIBLE_FS[0] <= (rate := max(signal.fs for signal in signals)) <= _PLAUSIBLE_FS[1]:
        fault = "slow" if rate < _PLAUSIBLE_FS[0] else "fast"
        raise HolterError(
            f"{name} has a rate of {rate:g} Hz, which is too {fault} for an ECG; if that is wrong, give --fs"
        )
    check_limits(name, len(signals), max(signal.samples / signal.fs for signal in signals))


def _refuse_void(source: Source, signals: list[Signal], causes: list[str]) -> None:
    """Refuse a file that would give a dump of no length, or of little but gaps: it has most likely been misread."""
    name, samples, fs = source.name, signals[0].samples, signals[0].fs
    if not samples:
        raise HolterError(f"{name} holds no samples")
    if samples < _LEAST_SECONDS * fs and not source.format.startswith(_SELF_DESCRIBED):
        raise HolterError(
            f"{name} lasts only {samples / fs:.2g} s, as {samples:,} samples at {fs:g} Hz: it is cut short, or the "
            "rate is wrong (--fs). --from 0 takes it as it is"
        )
    if (share := _present(signals)) < _LEAST_PRESENT:
        cause = "; ".join(causes) or "its times jump, or its values are missing"
        raise HolterError(
            f"{name} has samples for only {share:.1%} of its {format_time(samples / fs)}: {cause}. "
            "Choose a part with --from and --to, or give --from 0 for the whole"
        )


def _present(signals: list[Signal]) -> float:
    """Return the share of samples that the fullest signal has, or any lesser share that is seen to be enough."""
    most = 0.0
    for signal in signals:
        firsts, present = range(0, signal.samples, BLOCK * (1 + signal.samples // (BLOCK * _MOST_PROBED))), 0
        probed = sum(min(BLOCK, signal.samples - first) for first in firsts)
        for first in firsts:
            present += int(np.sum(signal.read(first, min(first + BLOCK, signal.samples)) != INVALID))
            if (most := max(most, present / probed)) >= _LEAST_PRESENT:
                return most
    return most


def _at_one_rate(signals: list[Signal], notices: list[str]) -> list[Signal]:
    rate = max(signal.fs for signal in signals)
    fs = rate * math.ceil(LOWEST_FS / rate) if round(rate) < LOWEST_FS else rate / math.ceil(round(rate) / HIGHEST_FS)
    if fs != rate:
        notices.append(f"{rate:g} Hz is outside the firmware's {LOWEST_FS} to {HIGHEST_FS} Hz: resampled to {fs:g} Hz")
    notices += [f"{each.lead.name} is resampled from {each.fs:g} to {fs:g} Hz" for each in signals if each.fs != rate]
    return [resampled(signal, fs) for signal in signals]


def resampled(signal: Signal, fs: float) -> Signal:
    """Return a signal at another rate. A new sample is INVALID if either old one beside it is."""
    if fs == signal.fs:
        return signal
    from scipy.signal import resample_poly

    up, down = Fraction(fs / signal.fs).limit_denominator(4096).as_integer_ratio()
    margin = down * math.ceil(16 * max(up, down) / (up * down))  # beyond the filter's reach, in whole periods

    def read(first: int, past: int) -> Counts:
        low = max(0, first // up * down - margin)
        counts = signal.read(low, min(signal.samples, -(-past // up) * down + margin))
        valid, index = counts != INVALID, np.arange(len(counts))
        if not valid.any():
            return np.full(past - first, INVALID, np.int32)
        bridged = np.interp(index, index[valid], counts[valid])
        level = bridged[0]  # the filter's gain ripples a little, which must not reach the converter's offset
        wanted = np.arange(first, past) - low * up // down
        values = resample_poly(bridged - level, up, down, window=("kaiser", 8.0), padtype="edge")[wanted] + level
        if bridged.min() >= -_LIMIT - 1 and bridged.max() <= _LIMIT:
            values = values.clip(-_LIMIT, _LIMIT)  # ringing at a rail must not cost the whole signal a bit
        beside = valid[wanted * down // up] & valid[np.minimum(-(-wanted * down // up), len(counts) - 1)]
        return to_counts(np.where(beside, values, np.nan))

    return replace(signal, fs=fs, samples=-(-signal.samples * up // down), read=read)


def overruled(signal: Signal, hints: Hints) -> Signal:
    """Return a signal with the rate, gain and zero that the user gave."""
    lead = signal.lead
    if hints.gain is not None:
        lead = replace(lead, gain=hints.gain * signal.magnified, calibrated=True)
    if hints.zero is not None:
        centre = lead.zero if lead.centre is None else lead.centre
        lead = replace(lead, zero=round(hints.zero * signal.magnified), centre=centre)
    return replace(signal, lead=lead, fs=hints.fs or signal.fs)


def _cut(signal: Signal, first: int, past: int) -> Signal:
    return replace(signal, samples=past - first, read=lambda low, high: signal.read(first + low, first + high))


def _narrowed(signal: Signal, notices: list[str]) -> Signal:
    """Bring counts within 16 bits: as they are if they fit, else about their middle, and coarser if they must be."""
    lead = signal.lead
    if signal.fits_16_bits:
        return signal
    extremes = [
        (int(valid.min()), int(valid.max())) for piece in signal.pieces() if len(valid := piece[piece != INVALID])
    ]
    low, high = min((each[0] for each in extremes), default=0), max((each[1] for each in extremes), default=0)
    if low >= -_LIMIT - 1 and high <= _LIMIT:
        return replace(signal, lead=replace(lead, bits=min(lead.bits, 16)))
    divisor = max(1, math.ceil((high - low) / (2 * _LIMIT - 2)))
    zero = round((lead.zero - (low + high) / 2) / divisor)
    if divisor > 1:
        step = f"{1000 * divisor / abs(lead.gain):.3g} µV" if lead.calibrated else f"{divisor} counts"
        notices.append(f"{lead.name} needs more than 16 bits: rounded to steps of {step}")

    def read(first: int, past: int) -> Counts:
        counts = signal.read(first, past)
        return to_counts(np.where(counts == INVALID, np.nan, (counts - float(lead.zero)) / divisor + zero))

    return replace(signal, lead=replace(lead, gain=lead.gain / divisor, zero=zero, bits=16, centre=0), read=read)


def _with_guessed_scale(signal: Signal, hints: Hints, notices: list[str]) -> Signal:
    """Give counts of unknown gain a scale at which their beats are of a usual size, for the firmware's thresholds."""
    notices.append(f"{signal.lead.name} has no known gain, and is marked uncalibrated; --gain gives counts a millivolt")
    counts = signal.read(0, min(signal.samples, round(120 * signal.fs))) if signal.samples else np.zeros(0, np.int32)
    counts, lead = counts[counts != INVALID], signal.lead
    if len(counts) >= round(2 * signal.fs):
        swing = plausibility.swing(counts.astype(np.float64), signal.fs)
        lead = replace(lead, gain=float(f"{swing / _TYPICAL_QRS_MV:.2g}") or lead.gain)
    if len(counts) and hints.zero is None and not lead.zero:
        lead = replace(lead, zero=round(np.median(counts)), centre=lead.centre or 0)
    return replace(signal, lead=lead)
