"""ECG made from a real patient's beat, laid out in rhythms that the patient never had.

The same QRST comes with P waves, f-waves, flutter waves and with none, so the fit cannot learn a
patient in place of a rhythm.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from bench.artefacts import log_uniform, resampled
from rtaf.stages.timing import RATE
from tools.fit import rhythms, waves
from tools.fit.recordings import AF, FLUTTER, NEITHER, OTHER, QUIVERING, SILENT, Clip
from tools.fit.rhythms import ATRIAL, FIBRILLATION, SINUS, VENTRICULAR

_BEATS = 120


class Phase(NamedTuple):
    """A stretch of one rhythm."""

    label: int
    times: np.ndarray
    origins: np.ndarray
    atrial: np.ndarray
    """(samples, leads) beside a unit QRS."""
    frequency: np.ndarray | None
    """(samples, 2); None if the atria are active at a rate that is not known."""


def _same_rate(phase, interval_s):
    return abs(np.log(np.median(np.diff(phase.times)) / interval_s + 1e-9)) < 0.15


class Synthesiser:
    def __init__(self, patients, real_f_waves, rng):
        """`patients` lend their intervals. `real_f_waves` are residuals beside a unit QRS."""
        self._real_f_waves, self._rng = real_f_waves, rng
        kinds = ("af", "uneven")
        self._having = {kind: [one for one in patients if len(one.starts[kind])] for kind in kinds}

    def _real_intervals(self, kind):
        having = self._having[kind]
        intervals, odd, _ = having[self._rng.integers(len(having))].draw(kind, self._rng)
        return np.clip(intervals[:_BEATS], 0.26, 3), odd[:_BEATS]

    def _regular(self, interval_s, origin):
        """As a pacemaker or an escape rhythm is."""
        jitter = log_uniform(self._rng, 0.0002, 0.012) * self._rng.normal(size=_BEATS)
        return interval_s * (1 + jitter), np.full(_BEATS, origin)

    def _escape(self):
        rng = self._rng
        interval_s = rng.uniform(0.5, 1.1) if rng.random() < 0.65 else rng.uniform(1.1, 2.2)
        return self._regular(interval_s, VENTRICULAR if rng.random() < 0.4 else FIBRILLATION)

    def _phase(self, label, beats, atrial, frequency):
        times = np.cumsum(np.resize(beats[0], 3 * _BEATS)) - beats[0][0] * self._rng.random()
        inside = times < len(atrial) / RATE
        return Phase(
            label, times[inside], np.resize(beats[1], len(times))[inside], atrial, frequency
        )

    def sinus(self, count, source):
        """With ectopy or pauses, fast or slow; or disguised on the intervals of AF."""
        rng, draw = self._rng, self._rng.random()
        if draw < 0.3:
            disguised = draw < 0.06 and source.has_clear_p_wave()
            intervals, odd = self._real_intervals("af" if disguised else "uneven")
            early = intervals < 0.8 * np.quantile(intervals, 0.7)
            beats = intervals, np.where(odd, VENTRICULAR, np.where(early, ATRIAL, SINUS))
        elif draw < 0.42:
            beats = self._regular(log_uniform(rng, 0.45, 1.3), SINUS)
        elif draw < 0.75:  # calm, at a rate that drifts through those where T and P waves alternate
            intervals, origins = rhythms.sinus(rng, _BEATS)
            swing = (intervals / intervals.mean()) ** rng.uniform(0.1, 0.6)
            drift = np.exp(rng.uniform(0, 0.12) * np.sin(np.arange(_BEATS) * 2 * np.pi / _BEATS))
            beats = 60 / rng.uniform(65, 175) * swing * drift, origins
        else:
            beats = rng.choice([rhythms.sinus, rhythms.ectopy, rhythms.pauses])(rng, _BEATS)
        return self._phase(OTHER, beats, *self._quiet(count, source))

    def _quiet(self, count, source):
        return np.zeros((count, source.qrst.shape[1])), np.full((count, 2), np.nan)

    def _p_waves(self, count, source, times):
        atrial, frequency = self._quiet(count, source)
        p_wave = np.ascontiguousarray(source.p_wave / np.ptp(source.qrst, axis=0).max())
        for time in times:
            waves.lay(atrial, p_wave, waves.LAGS, time * RATE)
        return atrial, frequency

    def block(self, count, source):
        """P waves that go their own way, or that are conducted ever later until one is not."""
        rng = self._rng
        times = np.cumsum(rhythms.sinus(rng, 3 * _BEATS, 0.45)[0])
        if rng.random() < 0.5:
            return self._phase(OTHER, self._escape(), *self._p_waves(count, source, times))
        times *= rng.uniform(0.42, 0.95) * len(times) / times[-1]
        groups = rng.integers(2, 6) + rng.integers(0, rng.choice([1, 2, 3]), len(times))
        places = np.concatenate([np.arange(size) for size in groups])[: len(times) + 1]
        delays = rng.uniform(0, 0.1) + rng.uniform(0, 0.2) * (1 - 0.5 ** places[:-1])
        beats = (times + delays)[(places[1:] > 0) & (times < count / RATE)]
        origins = np.full(len(beats), FIBRILLATION)
        return Phase(OTHER, beats, origins, *self._p_waves(count, source, times))

    def silent(self, count, source):
        """A regular ventricle and no atrial waves: paced, escaping, or a tachycardia."""
        rng = self._rng
        if rng.random() < 0.6:
            return self._phase(SILENT, self._escape(), *self._quiet(count, source))
        if rng.random() < 0.3:
            beats = self._regular(60 / rng.uniform(130, 220), FIBRILLATION)
        else:  # ventricular, and less even as it grows fast
            rate = rng.uniform(100, 290)
            sway = rng.uniform(0, rate / 3000) * rng.normal(size=_BEATS)
            beats = 60 / rate * np.exp(sway), np.full(_BEATS, VENTRICULAR)
        return self._phase(NEITHER, beats, *self._quiet(count, source))

    def _f_waves(self, count, leads, least):
        rng = self._rng
        if rng.random() < 0.45 and (
            fitting := [w for w in self._real_f_waves if w.shape[1] >= leads]
        ):
            real = fitting[rng.integers(len(fitting))]
            there_and_back = np.vstack([real, real[::-1]])[
                :, rng.permutation(real.shape[1])[:leads]
            ]
            return np.resize(there_and_back, (count, leads)) * rng.uniform(1, 1.6), None
        atrial, hertz = waves.f_waves(count, leads, rng)
        frequency = np.column_stack([hertz, np.full(count, np.nan)])
        other = hertz.mean() + rng.uniform(1.2, 2.6) * rng.choice([-1, 1])
        if (
            rng.random() < 0.3
            and hertz.std() > 0.15
            and min(other, hertz.mean()) > 4.3
            and other < 9.5
        ):
            second, frequency[:, 1] = waves.f_waves(count, leads, rng, other, (0.04, 0.07))
            atrial += second * rng.uniform(0.5, 1)
        return atrial * log_uniform(rng, least, 0.13), frequency

    def af(self, count, source):
        """As recorded or made up; slow; or with an ectopic after every beat that leaves room."""
        rng, draw = self._rng, self._rng.random()
        intervals, origins = rhythms.fibrillation(rng, _BEATS)
        if rng.random() < 0.6:
            intervals, odd = self._real_intervals("af")
            origins = np.where(odd, VENTRICULAR, FIBRILLATION)
        if draw < 0.15:
            intervals = intervals / intervals.mean() * rng.uniform(1.3, 2.5)
        elif draw < 0.3:
            times = np.cumsum(intervals / intervals.mean() * rng.uniform(0.8, 1.5))
            coupled = times[:-1][np.diff(times) > 0.85] + rng.uniform(0.4, 0.52)
            order = np.argsort(np.r_[times, coupled])
            intervals = np.diff(np.r_[times, coupled][order], prepend=0)
            origins = np.where(order < len(times), FIBRILLATION, VENTRICULAR)
        atria = self._f_waves(count, source.qrst.shape[1], 0.002 if draw > 0.3 else 0.01)
        return self._phase(AF, (intervals, origins), *atria)

    def regular_af(self, count, source):
        """Under a pacemaker or a heart block, perhaps with some conducted beats."""
        rng, (intervals, origins) = self._rng, self._escape()
        if rng.random() < 0.3:
            own = intervals * rng.uniform(0.6, rng.uniform(1.2, 3), _BEATS)
            origins = np.where(own < intervals, FIBRILLATION, VENTRICULAR)
            intervals = np.clip(own, 0.35, intervals)
        return self._phase(
            AF, (intervals, origins), *self._f_waves(count, source.qrst.shape[1], 0.012)
        )

    def flutter(self, count, source, slowed=False):
        """At a fixed or a varying block, or a complete one. It is seldom slow, unless `slowed`."""
        rng, draw, leads = self._rng, self._rng.random(), source.qrst.shape[1]
        blocks = [
            [2],
            [2],
            [2],
            [3],
            [3],
            [4],
            [4],
            [2, 4],
            [2, 3],
            [3, 4],
            [2, 3, 4],
            [3, 4, 5, 6],
        ]
        block, usual = blocks[rng.integers(len(blocks))], np.clip(rng.normal(4.7, 0.55), 3.6, 6)
        # At a changing block the waves prove themselves, by going on through the longer intervals.
        slowed |= rng.random() < (0.04 if block == [2] else 0.2 if len(block) == 1 else 0.45)
        hertz = rng.uniform(2.55, 5.2) if slowed else usual
        # At a round rate, harmonics lie where mains would.
        hertz = max(round(2 * hertz) / 2, 3) if rng.random() < 0.2 else hertz
        sway = waves.slow_noise(count, rng.choice([0.08, 0.08, 0.5]), rng)
        frequency = hertz * (1 + rng.choice([0, 0.01, 0.01, 0.025]) * rng.random() * sway)
        cycles = np.cumsum(frequency) / RATE
        phase = 2 * np.pi * (cycles + rng.random())
        atrial = waves.periodic(waves.flutter_shapes(leads, rng), phase) * log_uniform(
            rng, 0.03, 0.22
        )
        frequency = np.column_stack([frequency, np.full(count, np.nan)])
        if draw < 0.06:
            return self._phase(QUIVERING, self._escape(), atrial, frequency)
        ratios = rng.choice(block, 3 * _BEATS)
        ratios = (
            np.resize(ratios[: rng.integers(3, 8)], len(ratios)) if rng.random() < 0.2 else ratios
        )
        conducted = np.cumsum(ratios)
        times = np.interp(conducted[conducted < cycles[-1]], cycles, np.arange(count) / RATE)
        # A beat that comes early is conducted slowly.
        delay = rng.uniform(0, 0.06) * (rng.random() < 0.6) * 2 / ratios[: len(times)]
        # At a changing block the delay varies too, so that the beats only prefer a phase.
        loose = rng.uniform(0.08, 0.22) / hertz if np.ptp(ratios) and rng.random() < 0.6 else 0
        times += delay + rng.normal(0, loose + log_uniform(rng, 0.0001, 0.012), len(times))
        origins = np.where(
            rng.random(len(times)) < rng.choice([0, 0, 0.05]), VENTRICULAR, FIBRILLATION
        )
        return Phase(FLUTTER, times, origins, atrial, frequency)

    def clip(self, source):
        """One rhythm, or a few that turn into each other."""
        rng = self._rng
        with_p = [self.sinus] * 7 + [self.block] * 2 if source.p_wave.any() else []
        quiet = [*with_p, *[self.silent] * (1 + bool(with_p))]
        quivering = [*[self.af, self.regular_af] * 4, *[self.flutter] * 4]
        slowed = [partial(self.flutter, slowed=True)]
        # Each plan's rhythms to draw from, their longest seconds, and its chance.
        plans = [
            ([quiet], [150], 0.31),
            ([quivering], [150], 0.22),
            ([quiet, quiet], [60, 90], 0.05),
            (
                [quiet, [*[self.af] * 7, self.regular_af, self.flutter, self.flutter]],
                [60, 90],
                0.08,
            ),
            ([quivering, quiet], [90, 60], 0.11),
            ([[self.af], slowed], [50, 115], 0.14),
            ([[self.af], slowed, quiet], [45, 75, 45], 0.07),
            ([[self.flutter], [self.af]], [70, 80], 0.02),
        ]
        *plan, _ = plans[rng.choice(len(plans), p=[chance for *_, chance in plans])]
        ecg, labels, frequencies, interval_s = [], [], [], np.inf
        for kinds, longest in zip(*plan, strict=True):
            make, seconds = rng.choice(kinds), int(rng.uniform(0.5, 1) * longest)
            own = source.clip
            if (
                len(plan[0]) > 1
                and make == self.sinus
                and len(own.labels) > 25
                and rng.random() < 0.6
            ):
                # The patient's own sinus rhythm.
                real = resampled(own.ecg[: round(seconds * own.fs)], own.fs, RATE)
                seconds = len(real) // RATE
                phase = Phase(OTHER, (), (), *self._quiet(seconds * RATE, source))
                ecg.append(real[: seconds * RATE] - np.median(real, axis=0))
            else:
                phase = make(seconds * RATE, source)
                # Flutter that begins out of another rhythm changes the heart rate.
                while phase.label == FLUTTER and _same_rate(phase, interval_s):
                    phase = make(seconds * RATE, source)
                ecg.append(self._ecg(source, phase))
            if phase.label & NEITHER:
                interval_s = (
                    np.median(np.diff(phase.times)) if len(phase.times) else source.interval_s
                )
            labels += [phase.label] * seconds
            frequencies.append(phase.frequency)
        known = all(one is not None for one in frequencies)
        frequency = np.vstack(frequencies)[RATE // 2 :: RATE] if known else None
        ecg = np.vstack(ecg, dtype=np.float32)
        return Clip(source.clip.record, ecg, RATE, np.array(labels), frequency, made_up=True)

    def _ecg(self, source, phase):
        rng, heights = self._rng, np.ptp(source.qrst, axis=0)
        ecg, wide = (
            np.ascontiguousarray(phase.atrial * heights.max()),
            waves.wide_beat(heights, rng),
        )
        source = source._replace(
            p_wave=source.p_wave.astype(float, "C"), qrst=source.qrst.astype(float, "C")
        )
        # An ectopic P wave has another axis, and another distance from the QRS.
        other_p, other_lead = source.p_wave * rng.uniform(-1, 1, len(heights)), rng.uniform(-8, 4)
        sinus_lead = rng.uniform(0, 24) * (rng.random() < 0.2)
        intervals = np.diff(phase.times, prepend=phase.times[0] - 0.8)
        usual = np.median(intervals)
        stretch = min((usual / source.interval_s) ** rng.uniform(0.2, 0.5), 1.15)
        bump = waves.slow_bump(heights, rng) if usual > 0.7 and rng.random() < 0.45 else None
        varied = rng.uniform(0, 0.05) * rng.normal(size=(len(intervals), 3))
        stretches = stretch * (abs(intervals) / usual) ** 0.08 * (1 + varied[:, 1] / 3)
        all_lags = waves.stretched(stretches[:, None])
        all_sizes = (1 + varied[:, :1]) * (1 + varied[:, 2:] * np.clip(all_lags / 30, 0, 1))
        beats = zip(phase.times * RATE, phase.origins, all_lags, all_sizes[..., None], strict=True)
        real = source.qrst + source.variations * rng.choice([0, 1])
        for time, origin, lags, sizes in beats:
            qrst = wide if origin == VENTRICULAR else real[rng.integers(len(real))]
            waves.lay(ecg, np.ascontiguousarray(qrst * sizes), lags, time)
            if bump:
                waves.lay(ecg, *bump, time)
            if origin == SINUS:
                waves.lay(ecg, source.p_wave, waves.LAGS - sinus_lead + rng.normal(0, 0.6), time)
            elif origin == ATRIAL:
                waves.lay(ecg, other_p, waves.LAGS - other_lead + rng.normal(0, 1.5), time)
        ecg += rng.normal(0, heights.max() * log_uniform(rng, 0.001, 0.02), ecg.shape)
        for name, most in (("MA", 0.04), ("EM", 0.03), ("BW", 0.15)) if rng.random() < 0.75 else ():
            ecg += (
                waves.noise(name, *ecg.shape, rng) * heights.max() * most * log_uniform(rng, 0.1, 1)
            )
        if len(heights) > 1 and rng.random() < 0.06:  # a lead that is mostly artefact
            ecg[:, -1] += waves.noise("EM", len(ecg), 1, rng)[:, 0] * 0.2 * heights.max()
        return ecg.astype(np.float32)
