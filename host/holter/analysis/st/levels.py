"""Each beat's ST level, measured from the stored signal, and an outline of its QRS to tell a change of shape by."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from holter.base.progress import Progress
from holter.dump import Recording
from holter.dump.reached import ST_ERROR_UV, worst_error_uv

HIGH_PASS_HZ = 0.05  # a high-pass above this shifts the ST segment
OUTLINE_SECONDS = np.arange(-0.048, 0.049, 0.016)  # from the R peak

# As in the European ST-T Database: 80 ms after the J point, and 60 ms above 120 a minute. The change is spread over
# 110 to 130 a minute, so that it makes no step in the trend.
_AFTER_J = ((110, 130), (0.080, 0.060))
_RATE_BEATS = 4  # on each side, that give the rate
_BEFORE_ONSET = 0.018  # seconds: the middle of the PR level
_ALIKE_SECONDS = 0.012  # families whose bounds are this near the usual one's take those, so as to read ST alike
_MATCHED = (-0.056, 0.088)  # seconds about the R peak, over which a beat is laid on its template
_MOST_LAG = 0.056  # seconds
_MEAN_SECONDS = 0.020  # every level is a mean over one cycle of the mains
_LONGEST_BASELINE = 2.5  # seconds between two PR levels, for a line between them to be the baseline
_BLOCK_SECONDS = 300
_LARGEST_UV = 60_000  # within float16
_DEVICE_WINDOW = (-12.5, 2.5)  # seconds about its stamp, whose beats make one of the device's values


class Bounds(NamedTuple):
    """Seconds from the R peak to the onset of the QRS, and to its end, the J point."""

    onset: float = -0.044
    j: float = 0.048


class Templates(NamedTuple):
    """The mean beat of each family: `means[family, point, lead]`, at `rate` points a second, with R at `peak`."""

    means: np.ndarray
    rate: float
    peak: int


class Measured(NamedTuple):
    """The fields of a Reading that come from here. They are NaN in a gap, and an uncalibrated lead has no levels."""

    st_uv: np.ndarray
    outlines_uv: np.ndarray
    widths: np.ndarray


def bounds(template: np.ndarray, rate: float, peak: int) -> Bounds:
    """Find them in a mean beat, `template[point, lead]`, where the leads together have all but stopped moving."""
    speed = np.sqrt(np.nansum(np.diff(template, axis=0) ** 2, axis=1))  # speed[i] lies between points i and i + 1
    low, high = peak - round(0.10 * rate), peak + round(0.13 * rate)
    top = speed[low:high].max()
    if not top > 0:
        return Bounds()
    # The QRS is where it is steep, with any notch or plateau between; its foot is where the slope has died away.
    first, last = low + np.flatnonzero(speed[low:high] > 0.3 * top)[[0, -1]]
    tail = round(0.04 * rate)
    before, after = speed[first - tail : first][::-1], speed[last + 1 : last + 1 + tail]

    def foot(slopes: np.ndarray) -> int:
        moving = np.flatnonzero(slopes > 0.1 * top)
        return int(moving[-1]) + 1 if len(moving) else 0

    return Bounds(min((first - foot(before) - peak) / rate, -0.02), max((last + 1 + foot(after) - peak) / rate, 0.02))


def distorted(recording: Recording) -> bool:
    """Whether a band filter or the codec has altered ST since the device measured it."""
    description = recording.description
    if description.band and description.band[0] > HIGH_PASS_HZ:
        return True
    worst = worst_error_uv(recording)
    return description.codec != "lossless" and (worst is None or worst > ST_ERROR_UV)


def measure(
    recording: Recording,
    samples: np.ndarray,
    labels: np.ndarray,
    families: np.ndarray,
    templates: Templates,
    progress: Progress | None = None,
) -> Measured:
    """Measure every beat, whatever its label, since a person may change that."""
    fs, leads, conducted = recording.fs, len(recording.leads), np.isin(labels, ["N", "S"])
    qrs = _family_bounds(templates, families[conducted])
    levels = np.full((len(samples), leads), np.nan, np.float32)
    outlines = np.full((len(samples), leads, len(OUTLINE_SECONDS)), np.nan, np.float16)
    measured = Measured(levels, outlines, qrs[:, 1] - qrs[:, 0])
    calibrated = np.array([lead.calibrated for lead in recording.leads])
    if not len(samples):
        return measured

    # An uncalibrated lead's outlines still tell one shape from another. Its whole range is made to fit their type.
    scales = [1 if lead.calibrated else lead.gain * _LARGEST_UV / 1000 / 2**lead.bits for lead in recording.leads]
    pr_at = samples + (qrs[families, 0] - _BEFORE_ONSET) * fs
    st_at = samples + (qrs[families, 1] + np.interp(_rates(samples, fs), *_AFTER_J)) * fs
    pr_levels, block, margin = levels.copy(), round(_BLOCK_SECONDS * fs), round(0.5 * fs)
    for own in np.split(np.arange(len(samples)), 1 + np.flatnonzero(np.diff(samples // block))):
        first = max(samples[own[0]] - margin, 0)
        microvolts = 1000 * recording.millivolts(first, samples[own[-1]] + margin)
        places = np.column_stack([pr_at[own], st_at[own], samples[own, None] + OUTLINE_SECONDS * fs]) - first
        places += _lags(microvolts, samples[own] - first, families[own], templates, fs)[:, None]
        means = _means(microvolts, places, fs)
        pr_levels[own], levels[own] = np.where(calibrated, [means[:, 0], means[:, 1] - means[:, 0]], np.nan)
        outlines[own] = np.clip((means[:, 2:] - means[:, :1]) * scales, -_LARGEST_UV, _LARGEST_UV).transpose(0, 2, 1)
        if progress:
            progress(samples[own[-1]] / recording.samples)

    if distorted(recording):
        return measured._replace(st_uv=_from_device(recording, samples, conducted))
    for level, pr_level in zip(levels.T, pr_levels.T, strict=True):
        level -= _baseline_slopes(pr_at, pr_level, conducted, families, fs) * (st_at - pr_at)
    return measured


def _family_bounds(templates: Templates, conducted_families: np.ndarray) -> np.ndarray:
    """A row of Bounds for each family. One that has no template takes those of the usual family."""
    rows = np.array([bounds(mean, templates.rate, templates.peak) for mean in templates.means]).reshape(-1, 2)
    if len(conducted_families):
        usual, unknown = rows[np.bincount(conducted_families).argmax()], np.isnan(templates.means).all(axis=(1, 2))
        rows[unknown | (abs(rows - usual) <= _ALIKE_SECONDS).all(axis=1)] = usual
    return rows


def _lags(signal: np.ndarray, samples: np.ndarray, families: np.ndarray, templates: Templates, fs: float) -> np.ndarray:
    """How many samples late each beat is on its template, since an R peak may hop between the notches of a QRS."""
    low, high, most = (round(seconds * templates.rate) for seconds in (*_MATCHED, _MOST_LAG))
    step = fs / templates.rate
    taken = samples[:, None] + np.rint(np.arange(low - most, high + most + 1) * step).astype(np.int64)
    own = np.nan_to_num(np.diff(signal.take(taken, axis=0, mode="clip"), axis=1))
    model = np.nan_to_num(np.diff(templates.means[:, templates.peak + low : templates.peak + high + 1], axis=1))
    fits = np.einsum("bslp,bpl->bs", sliding_window_view(own, high - low, axis=1), model[families])
    best = 1 + fits[:, 1:-1].argmax(axis=1)
    before, at, after = np.take_along_axis(fits, best[:, None] + [-1, 0, 1], axis=1).T
    curve = 2 * at - before - after  # of the parabola through the three, whose top lies between points
    lags = best - most + np.divide(after - before, 2 * curve, out=np.zeros(len(best)), where=curve > 0).clip(-1, 1)
    return np.where(at > 0, lags * step, 0)


def _rates(samples: np.ndarray, fs: float) -> np.ndarray:
    """The heart rate about each beat, a minute."""
    beats = np.arange(len(samples))
    low, high = np.maximum(beats - _RATE_BEATS, 0), np.minimum(beats + _RATE_BEATS, len(samples) - 1)
    return 60 * fs * (high - low) / np.maximum(samples[high] - samples[low], 1)


def _means(signal: np.ndarray, places: np.ndarray, fs: float) -> np.ndarray:
    """The mean of each lead about each place; NaN where that reaches into a gap or beyond the signal."""
    width = round(_MEAN_SECONDS * fs)
    taken = np.rint(places - (width - 1) / 2).astype(np.int64)[..., None] + np.arange(width)
    inside = (taken[..., :1] >= 0) & (taken[..., -1:] < len(signal))
    return np.where(inside, signal.take(taken, axis=0, mode="clip").mean(axis=-2), np.nan)


def _baseline_slopes(
    pr_at: np.ndarray, pr_level: np.ndarray, conducted: np.ndarray, families: np.ndarray, fs: float
) -> np.ndarray:
    """µV a sample, from each beat's PR level to that of the next conducted beat; 0 unless that is near and its kin."""
    knots = np.flatnonzero(conducted & np.isfinite(pr_level))
    if not len(knots):
        return np.zeros(len(pr_at))
    following = knots.take(np.searchsorted(knots, np.arange(len(pr_at)), side="right"), mode="clip")
    apart = pr_at[following] - pr_at
    near = (apart > 0) & (apart <= _LONGEST_BASELINE * fs) & (families[following] == families)
    return np.divide(pr_level[following] - pr_level, apart, out=np.zeros(len(apart)), where=near)


def _from_device(recording: Recording, samples: np.ndarray, conducted: np.ndarray) -> np.ndarray:
    """Give each beat the device's value for its time, if most of the beats that made the value were conducted."""
    fs, trend = recording.fs, recording.st
    levels = np.full((len(samples), len(recording.leads)), np.nan, np.float32)
    if not len(trend.seconds):
        return levels
    used = recording.beats.samples[recording.beats.labels == "N"]
    near = round(0.15 * fs)  # two readings of one beat, as in ANSI/AAMI EC57
    agreed = np.diff(np.searchsorted(samples[conducted], used[:, None] + [-near, near]))[:, 0] > 0
    windows = (trend.seconds[:, None] + _DEVICE_WINDOW) * fs
    low, high = np.searchsorted(used, windows).T
    agreed_so_far = np.concatenate([[0], np.cumsum(agreed)])
    sound = 4 * (agreed_so_far[high] - agreed_so_far[low]) >= 3 * (high - low)  # it drops the outer quarters
    middles = windows.mean(axis=1)
    nearest = np.searchsorted((middles[:-1] + middles[1:]) / 2, samples)
    held = sound[nearest] & (samples >= windows[nearest, 0]) & (samples <= windows[nearest, 1])
    levels[held] = trend.level_uv[nearest[held]]
    return levels
