"""What a user would assemble offline from other packages, to time rtaf against."""

import nifty_ls
import numpy as np
import scipy.signal
import sleepecg

WINDOW_S, HOP_S = 10, 1.25


def filtered(ecg, fs):
    band = scipy.signal.butter(2, [0.5, 40], "bandpass", fs=fs, output="sos")
    return scipy.signal.sosfiltfilt(band, ecg, axis=0)


def nifty_lomb(times, values):
    return nifty_ls.lombscargle(times, values, fmin=3, fmax=12, Nf=91, nthreads=1).power


def tq_lomb(ecg, fs):
    """sleepecg, a SciPy filter, the TQ mask, and nifty-ls on each window and lead."""
    beats = sleepecg.detect_heartbeats(ecg[:, 0], fs)
    clean = filtered(ecg, fs)
    onsets = np.maximum(beats - round(0.05 * fs), 0)
    qt = (0.55 * np.sqrt(np.diff(beats, prepend=beats[0] - fs) / fs) * fs).astype(int)
    edges = np.zeros(len(ecg) + 1, int)
    np.add.at(edges, onsets, 1)
    np.add.at(edges, np.minimum(onsets + qt, len(ecg)), -1)
    keep = edges.cumsum()[:-1] == 0
    window, peaks = round(WINDOW_S * fs), []
    for start in range(0, len(ecg) - window + 1, round(HOP_S * fs)):
        kept = np.flatnonzero(keep[start : start + window])
        if len(kept) > 8:
            peaks += [nifty_lomb(kept / fs, lead).argmax() for lead in clean[start + kept].T]
    return 3 + 0.1 * np.array(peaks)


def subtraction_spectrogram(ecg, fs):
    """sleepecg, average beat subtraction in NumPy, and SciPy's spectrogram."""
    beats = sleepecg.detect_heartbeats(ecg[:, 0], fs)
    lags = np.arange(-round(0.1 * fs), round(0.4 * fs))
    spans = beats[(beats > fs) & (beats < len(ecg) - fs), None] + lags
    window, peaks = round(WINDOW_S * fs), []
    for lead in ecg.T:
        residual = lead.copy()
        residual[spans] -= residual[spans].mean(axis=0)
        overlap = window - round(HOP_S * fs)
        hertz, _, power = scipy.signal.spectrogram(residual, fs, nperseg=window, noverlap=overlap)
        inside = (hertz >= 3) & (hertz <= 12)
        peaks.append(hertz[inside][power[inside].argmax(axis=0)])
    return np.array(peaks)
