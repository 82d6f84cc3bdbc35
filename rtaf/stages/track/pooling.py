"""Pools the channels' spectra, and says how far the pool's peaks stand out from chance.

A single periodogram of 10 s is so rough that a peak must be about four times its background. A pool
of leads is smoother, and so is a wide stretch of one spectrum. A lower peak is then just as sure,
and is raised to the height that would be as sure in a single lead. Later windows have their past to
average over, and what is left of their noise is real humps, so the allowance fades.
"""

import math

import numpy as np

from rtaf.kernels.jit import Floats, Record, Records, helper
from rtaf.kernels.vector import add_scaled, fill, peak_index, scale, total
from rtaf.stages.spectrum.lomb import BINS, GRID, bin_of
from rtaf.stages.spectrum.prominence import HIGH, LOW, bell, smooth, smooth_peaks
from rtaf.stages.timing import WIDE_LOW_HZ
from rtaf.stages.track import harmonics

SHOWN = bin_of(WIDE_LOW_HZ)
# A huge peak must not be remembered for longer than a merely clear one.
_LARGEST_MEAN = 20
# A lead must be this much clearer to be named as the best. The separated source need not be, as
# it has the f-waves' full size, and the clearest lead may be a small one.
_SWITCH = 1.15
# Noise alone gives a first window this clarity. Channels count alike up to it, with this share.
_CHANCE, _EVEN_SHARE = 2.0, 3.0
# At first the source is judged on the samples that it was fitted to. Each lead flatters it so much.
_FLATTERY = 0.5
# A smoother pool earns this power of its smoothness; leads share some of their noise's humps.
_POOL_CREDIT = 0.55
# Applied twice, this spans the 1 to 2 Hz over which disorganised AF spreads.
_HUMP = bell(6)
_HUMP_CREDIT = 1.2
# AF is seldom faster than 9 Hz, where muscle noise begins. So the allowance ends there, and
# for a hump, whose flank would lie in that noise, 1 Hz sooner.
_USUAL = np.interp(GRID, (8.7, 9.7), (1, 0)).astype(np.float32)
_USUAL_HUMP = np.interp(GRID, (7.7, 8.7), (1, 0)).astype(np.float32)
# A high and narrow peak makes no hump.
_HIGHEST_IN_HUMP = np.float32(6)

CHANNEL = np.dtype(
    [("ratio", "f4", BINS), ("lasting", "f4", BINS), ("clarity", "f8"), ("share", "f8")], align=True
)
POOL = np.dtype(
    [
        ("ratio", "f4", BINS),  # the prominence in the present window
        ("present", "f4", BINS),  # `ratio`, smoothed and raised
        ("lasting", "f4", BINS),  # the same over the last windows
        ("scratch", "f4", (2, BINS)),
        ("best", "i8"),
        ("separated", "i8"),  # the source's channel, if there is one
    ],
    align=True,
)


@helper
def _measure(
    channel: Record, power: Floats, floor: Floats, slow: int, rate: float, scratch: Floats
) -> None:
    """Update one channel's prominence."""
    ratio, lasting = channel.ratio, channel.lasting
    for k in range(SHOWN, BINS):
        ratio[k] = power[k] / floor[k]
    summed = total(ratio[min(slow - 3, LOW) if slow else LOW :])
    scale(ratio, min(_LARGEST_MEAN * (BINS - LOW) / (summed + 1e-9), 1.0))
    for k in range(LOW * (slow == 0)):  # or drift would spill into the band
        ratio[k] = min(ratio[k], np.float32(_LARGEST_MEAN))
    smooth_peaks(scratch, ratio)
    for k in range(BINS):
        lasting[k] += np.float32(rate) * (scratch[k] - lasting[k])
    edge = harmonics.drift_edge(lasting, slow)
    highest = lasting[edge + peak_index(lasting[edge:HIGH])]
    channel.clarity = max(highest - 1, 0.05) ** 2 / max(highest, 1.0) if summed else 0.0


@helper
def _share_out(pool: Record, channels: Records, windows: float) -> None:
    """Give each channel its share, by the clarity that it has beyond chance, and name the best."""
    shares, youth = 1e-30, 1 / math.sqrt(windows)
    for index in range(len(channels)):
        channel, separated = channels[index], index == pool.separated
        clarity = channel.clarity / (1 + separated * _FLATTERY * (index - 1) / windows**2)
        channel.share = max(clarity - _CHANCE * youth, 0.0) + _EVEN_SHARE * youth * (clarity > 0)
        shares += channel.share
        if channel.clarity > (1.0 if separated else _SWITCH) * channels[pool.best].clarity:
            pool.best = index
    for index in range(len(channels)):
        channels[index].share /= shares


@helper
def _roughness(ratio: Floats, level: Floats) -> float:
    summed = np.float32(0)
    for k in range(LOW, HIGH):
        summed += ((ratio[k + 1] - ratio[k]) / (level[k] + np.float32(1))) ** 2
    return math.sqrt(summed)


@helper
def smoothness(pool: Record, channels: Records) -> float:
    """How many times smoother the pool is than its channels: 1 for copies of one lead, and the
    root of their number for leads whose noise is their own."""
    apart = 0.0
    for index in range(len(channels)):
        apart += channels[index].share * _roughness(channels[index].ratio, pool.present)
    return max(apart / (_roughness(pool.ratio, pool.present) + 1e-30), 1.0)


@helper
def lift(prominence: Floats, pool_gain: float, hump_gain: float, scratch: Floats) -> None:
    """Raise what stands above the background, and let a wide hump count as a peak."""
    hump, one = scratch[0], np.float32(1)
    for k in range(BINS):
        prominence[k] += (
            np.float32(pool_gain - 1) * _USUAL[k] * max(prominence[k] - one, np.float32(0))
        )
        hump[k] = min(prominence[k], _HIGHEST_IN_HUMP) - one
    fill(hump[:LOW], 0.0)
    smooth(scratch[1], hump, _HUMP)
    smooth(hump, scratch[1], _HUMP)
    for k in range(LOW, BINS):
        prominence[k] = max(
            prominence[k], one + (one + np.float32(hump_gain - 1) * _USUAL_HUMP[k]) * hump[k]
        )


@helper
def update(
    pool: Record, channels: Records, power: Floats, floor: Floats, slow: int, windows: float
) -> None:
    """Take in a window, of which `lasting` then averages so many `windows`."""
    for index in range(len(channels)):
        _measure(channels[index], power[index], floor[index], slow, 1 / windows, pool.scratch[0])
    _share_out(pool, channels, windows)
    fill(pool.ratio, 0.0)
    fill(pool.lasting, 0.0)
    for index in range(len(channels)):
        add_scaled(pool.ratio, channels[index].ratio, channels[index].share)
        add_scaled(pool.lasting, channels[index].lasting, channels[index].share)
    smooth_peaks(pool.present, pool.ratio)
    youth = 1 / math.sqrt(windows)
    gains = smoothness(pool, channels) ** (_POOL_CREDIT * youth), 1 + _HUMP_CREDIT * youth
    lift(pool.present, *gains, pool.scratch)
    lift(pool.lasting, *gains, pool.scratch)
