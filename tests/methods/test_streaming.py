import subprocess
import sys

import numpy as np
import pytest

import rtaf
from rtaf.methods import EXTRACTORS, METHOD_NAMES, fastica
from rtaf.sources.simulator import simulate


@pytest.fixture(scope="module")
def patient():
    return simulate(23.3, fs=200, leads=8, frequency=7.0, amplitude=0.12, noise=0.005, ectopics=0)


def stream(ecg, method, step, assume_af=True):
    """The updates, the atrial trace and which of it is filled."""
    engine = rtaf.Engine(200, ecg.shape[1], method=method, assume_af=assume_af, signals=True)
    batches = [engine.feed(ecg[at : at + step]) for at in range(0, len(ecg), step)]
    batches = [batch for batch in (*batches, engine.finish()) if batch.signals]
    return (
        np.concatenate([batch.updates for batch in batches]),
        np.concatenate([batch.signals.atrial.samples for batch in batches]),
        np.concatenate([batch.signals.filled for batch in batches]),
    )


@pytest.mark.parametrize("method", [method.name for method in EXTRACTORS])
def test_every_method_streams_the_same_however_the_input_is_cut(patient, method):
    whole, pieces = (stream(patient.ecg, method, step) for step in (10_000, 137))
    assert [part.tobytes() for part in whole] == [part.tobytes() for part in pieces]
    updates, atrial, filled = whole
    assert updates["time"] == pytest.approx(1.25 * np.arange(1, 19))
    assert set(updates["status"][7:]) == {"ok"}
    assert np.median(updates["frequency"][7:]) == pytest.approx(7, abs=0.5)
    assert len(atrial) == len(filled) == len(patient.ecg)
    assert np.isfinite(atrial[:-10]).all()


def test_the_waveform_lines_up_and_its_amplitude_is_in_millivolts(patient):
    lead = patient.leads.index("V1")
    updates, atrial, _ = stream(patient.ecg[:, [lead]], "abs", 999)
    assert np.corrcoef(atrial[:-10], patient.atrial[:-10, lead])[0, 1] > 0.85
    assert np.nanmedian(updates["amplitude"]) == pytest.approx(0.12, rel=0.3)


def test_the_waveform_lags_as_documented(patient):
    engine, done, lags = rtaf.Engine(200, 8, method="abs", assume_af=True, signals=True), 0, []
    for at in range(0, len(patient.ecg), 10):
        signals = engine.feed(patient.ecg[at : at + 10]).signals
        done += len(signals.atrial.samples) if signals else 0
        lags += [engine.time - done / 200] if done else []
    assert 7 < max(lags) <= 1 + 6.25


def test_ten_seconds_give_a_frequency(patient):
    result = rtaf.analyze(patient.ecg[:2000], 200, method="cfastica", assume_af=True)
    assert result.frequency == pytest.approx(7, abs=0.5)
    assert result.updates["lead"][-1] == "separated"


def test_no_work_is_done_outside_af(monkeypatch):
    monkeypatch.setattr(fastica, "extract", lambda segment: pytest.fail("ran in sinus rhythm"))
    updates, atrial, _ = stream(simulate(40, fs=200, af=()).ecg, "fastica", 999, assume_af=False)
    assert updates["status"][-1] == "no AF"
    assert len(atrial) == 8000 and np.isnan(atrial).all()


def test_a_block_that_fails_has_no_peak_and_later_ones_recover():
    ecg = simulate(50, fs=200, amplitude=0.12).ecg
    ecg[:5000, 1] = ecg[:5000, 0]
    updates, _, _ = stream(ecg, "sobi", 999)
    assert set(updates["status"][7:18]) == {"no clear atrial peak"}
    assert updates["status"][-1] == "ok"


def test_the_stream_carries_on_after_a_gap():
    ecg = simulate(70, fs=200, amplitude=0.12).ecg
    ecg[4000:8000] = np.nan
    updates, atrial, _ = stream(ecg, "abs", 333)
    assert np.isnan(updates["frequency"][18:32]).all() and np.isnan(atrial[4000:8000]).all()
    assert updates["frequency"][-1] == pytest.approx(6, abs=0.7)


def test_too_few_leads_are_refused_at_once():
    with pytest.raises(rtaf.InputError, match="sobi needs 2 or more leads"):
        rtaf.Engine(250, 1, method="sobi")


def test_the_table_loads_nothing_heavy():
    code = "import sys, rtaf.methods; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
    assert len(set(METHOD_NAMES)) == len(METHOD_NAMES)
