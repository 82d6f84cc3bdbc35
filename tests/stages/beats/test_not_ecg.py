"""What is no ECG is noise, and the wide beats that resemble it stay readable."""

import numpy as np
import pytest
import wfdb

from bench import not_ecg
from bench.beat_scoring import run_stages
from rtaf.scoring import Score, score_beats
from rtaf.stages.timing import RATE

FS = 250


def analysable(signal, fs=FS):
    return run_stages(signal, fs)[1]["analysable"].mean()


@pytest.mark.parametrize("kind", [not_ecg.pulse, not_ecg.breathing, not_ecg.brain, not_ecg.tremor])
def test_modelled_signals_are_not_analysable(kind):
    rng = np.random.default_rng(0)
    shares = [analysable(not_ecg.recorded(kind, rng, 60 * FS, FS, 1 + n % 2)) for n in range(60)]
    assert np.mean(shares) < 0.1


def test_real_pulse_waves_are_not_analysable(data):
    shares = []
    for name in ("03700181", "a103l", "mixedsignals", "v102s"):
        record = wfdb.rdrecord(str(data / "formats/wfdb" / name), smooth_frames=False)
        channels = zip(record.sig_name, record.e_p_signal, record.samps_per_frame, strict=True)
        shares += [
            analysable(signal[:, None], record.fs * count)
            for label, signal, count in channels
            if label.upper() in ("ABP", "PLETH")
        ]
    assert len(shares) == 5
    assert np.mean(shares) < 0.1


def test_smooth_beats_of_130_to_200_ms_are_found():
    rng, scores, shares = np.random.default_rng(0), [], []
    for n in range(40):
        times = np.cumsum(rng.uniform(0.5, 2) * rng.uniform(0.8, 1.2, 100))
        times, width = times[times < 39], rng.uniform(0.026, 0.04)
        lag = np.arange(40 * FS)[:, None] / FS - times
        t_wave = rng.uniform(-0.4, 0.3) * np.exp(-0.5 * ((lag - 0.3) / 0.055) ** 2)
        ecg = np.outer((np.exp(-0.5 * (lag / width) ** 2) + t_wave).sum(axis=1), [1, 0.6])
        beats, hops = run_stages((ecg + rng.normal(0, 0.01, ecg.shape))[:, : 1 + n % 2], FS)
        scores.append(score_beats(times, beats["position"] / RATE, [(10, 39)]))
        shares.append(hops["analysable"][8:].mean())
    pooled = Score.pooled(scores)
    assert min(pooled.beat_sensitivity, pooled.beat_ppv) > 0.98
    assert np.mean(shares) > 0.9


@pytest.mark.parametrize("name", ["107", "109"], ids=["paced", "left bundle branch block"])
def test_real_wide_beats_are_analysable_in_each_lead(data, name):
    ecg, fields = wfdb.rdsamp(str(data / "mitdb" / name), sampto=216_000)
    assert min(analysable(lead[:, None], fields["fs"]) for lead in ecg.T) > 0.95
