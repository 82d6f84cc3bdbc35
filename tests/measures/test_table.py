import csv
import math

import numpy as np
import pytest

import rtaf
from rtaf.cli.main import main
from rtaf.measures import waves
from rtaf.sinks.signal_file import write_signal
from rtaf.sources.simulator import simulate
from rtaf.study.corrections import Corrections

FS = 250


def with_waves(seconds=10, hertz=(6.0, 6.0), decay=1.0, millivolts=0.08):
    """A simulated patient's ventricles under waves of a known shape, and those waves."""
    truth = simulate(seconds, FS, noise=0.005, ectopics=0, seed=2)
    times = np.arange(len(truth.ecg)) / FS
    # Waves that never wander would be taken for a machine's.
    phase = 2 * np.pi * np.outer(times, hertz) + 0.8 * np.sin(2 * np.pi * 0.2 * times)[:, None]
    atrial = millivolts * sum(np.exp(-decay * (k - 1)) * np.sin(k * phase) for k in range(1, 5))
    return truth.ecg - truth.atrial + atrial, atrial


@pytest.mark.parametrize(("seconds", "decay"), [(10, 0.7), (10, 1.6), (70, 1.1)])
def test_known_waves_are_measured(seconds, decay):
    ecg, atrial = with_waves(seconds, (6.0, 6.2), decay)
    table = rtaf.measure(ecg, FS)
    assert table["frequency"] == pytest.approx([6.0, 6.2], abs=0.08)
    assert table["cycle_length_ms"] == pytest.approx([167, 161], abs=3)
    assert table["rms"] == pytest.approx(atrial.std(axis=0), rel=0.1)
    assert table["peak_to_peak"] == pytest.approx(np.ptp(atrial, axis=0), rel=0.1)
    assert table["harmonic_decay"] == pytest.approx(decay, abs=0.2)
    assert table[["coverage", "reason"]].tolist() == [(1, "")] * 2


def test_noise_lowers_the_organisation_and_raises_the_entropy():
    ecg, _ = with_waves()
    noise = np.random.default_rng(0).normal(0, 0.05, ecg.shape)
    clean, noisy = rtaf.measure(ecg, FS), rtaf.measure(ecg + noise, FS)
    assert (noisy["organisation"] < clean["organisation"] - 0.03).all()
    assert (noisy["sample_entropy"] > clean["sample_entropy"] + 0.3).all()


def test_a_burst_does_not_count_as_waves():
    ecg, atrial = with_waves(millivolts=0.04)
    ecg[1000:1100, 1] += 0.25 * np.sin(2 * np.pi * 4 * np.arange(100) / FS)
    row = rtaf.measure(ecg, FS)[1]
    assert row["frequency"] == pytest.approx(6, abs=0.1)
    assert row["rms"] == pytest.approx(atrial[:, 1].std(), rel=0.12)


@pytest.mark.parametrize("dead", [0.0, np.nan])
def test_a_dead_lead_keeps_its_row(dead):
    ecg, _ = with_waves()
    table = rtaf.measure(np.insert(ecg, 1, dead, axis=1), FS)
    assert table["reason"].tolist() == ["", "no signal", ""]
    assert table["frequency"] == pytest.approx([6, np.nan, 6], abs=0.05, nan_ok=True)


def test_what_cannot_be_measured_has_a_reason():
    ecg, _ = with_waves(millivolts=0)
    for given, reason in ((ecg, "no clear"), (ecg[: 3 * FS], "too short"), (0 * ecg, "no signal")):
        table = rtaf.measure(given, FS)
        assert np.isnan(table["frequency"]).all()
        assert all(text.startswith(reason) for text in table["reason"])


def test_sample_entropy_is_that_of_its_definition():
    rng = np.random.default_rng(0)
    signal, clear = np.sin(np.arange(300) / 5) + rng.normal(0, 0.2, 300), rng.random(300) > 0.1
    runs = np.array([signal[at : at + 3] for at in range(298) if clear[at : at + 3].all()])
    close = np.abs(runs[:, None] - runs) <= 0.2 * signal[clear].std()
    short, long = (close[..., :length].all(axis=2).sum() - len(runs) for length in (2, 3))
    assert waves.sample_entropy(signal, clear) == pytest.approx(math.log(short / long))


def test_the_command_makes_one_table_and_goes_on_past_a_bad_file(tmp_path, capsys):
    ecg, _ = with_waves()
    header = write_signal(tmp_path / "in" / "good", ecg, FS, ["II", "=V1"])[0]
    (tmp_path / "in" / "bad.edf").write_text("nothing")
    assert main(["measure", str(tmp_path / "in"), "--out", str(tmp_path / "m.csv")]) == 1
    bad, *good = csv.DictReader((tmp_path / "m.csv").read_text().splitlines())
    assert bad["error"] and "bad.edf" in capsys.readouterr().err
    assert [(row["recording"], row["lead"]) for row in good] == [("good", "II"), ("good", "'=V1")]
    expected = rtaf.measure(header)["rms"]
    assert [float(row["rms"]) for row in good] == pytest.approx(expected, rel=1e-4)

    before = header.with_suffix(".dat").read_bytes()
    assert main(["measure", str(header), "--out", str(header.with_suffix(".dat"))]) == 2
    assert header.with_suffix(".dat").read_bytes() == before


def test_a_terminal_gets_columns_and_what_differs_from_analyze(tmp_path, capsys, monkeypatch):
    header = write_signal(tmp_path / "good", with_waves()[0], FS, ["II", "V1"])[0]
    monkeypatch.setattr("sys.stdout.isatty", lambda: True)
    assert main(["measure", str(header)]) == 0
    name, _, _, v1, rhythm, *note = capsys.readouterr().out.splitlines()
    expected = rtaf.measure(header)["frequency"][1]
    assert [name, *v1.split()[:2]] == ["good", "V1", f"{expected:.2f}"]
    assert rhythm.startswith("  0 to 10 s: AF; common frequency 6.0")
    assert "`rtaf analyze` follows" in note[-1]


def test_a_leads_frequency_is_the_same_alone_and_among_others():
    ecg, _ = with_waves(hertz=(5.0, 7.2))
    table = rtaf.measure(ecg, FS)
    assert table["frequency"] == pytest.approx([5.0, 7.2], abs=0.1)
    for lead in range(2):
        assert rtaf.measure(ecg[:, lead], FS)["frequency"] == table["frequency"][lead]
    common = rtaf.analyze(ecg, FS, assume_af=True).frequency
    assert table["common_frequency"] == pytest.approx([common] * 2, abs=0.02, nan_ok=True)


@pytest.mark.parametrize("hertz", [3.8, 4.8, 5.6])
def test_a_harmonic_as_tall_as_the_fundamental_is_not_the_frequency(hertz):
    ecg, _ = with_waves(hertz=(hertz, hertz), decay=0.05, millivolts=0.05)
    assert rtaf.measure(ecg, FS)["frequency"] == pytest.approx(hertz, abs=0.15)


def test_under_ten_seconds_can_be_measured():
    ecg, atrial = with_waves()
    table = rtaf.measure(ecg[: 7 * FS], FS)
    assert table["frequency"] == pytest.approx(6, abs=0.15)
    assert table["rms"] == pytest.approx(atrial.std(axis=0), rel=0.15)
    assert table[["start", "end"]].tolist() == [(0, 7)] * 2


@pytest.fixture(scope="module")
def paroxysm():
    """AF from 60 to 180 s, between sinus rhythm."""
    return simulate(240, FS, af=[(60, 180)], frequency=6.5, wander=0.05, seed=3)


def test_each_stretch_has_its_rhythm_and_the_whole_is_measured_in_af(paroxysm):
    table = rtaf.measure(paroxysm.ecg, FS, every="1:00")
    assert table["start"].tolist() == [0, 0, 60, 60, 120, 120, 180, 180]
    assert table["rhythm"][::2].tolist() == ["other", "af", "af", "other"]
    assert table["frequency"][2:6] == pytest.approx(6.5, abs=0.15)
    assert (table["confidence"][2:6] > 0.5).all()
    whole = rtaf.measure(paroxysm.ecg, FS)
    assert whole[["start", "end", "rhythm"]].tolist() == [(0, 240, "af")] * 2
    assert whole["rms"] == pytest.approx(table["rms"][2:4], rel=0.15)


@pytest.mark.parametrize(
    ("options", "stretches"),
    [
        ({"episodes": [(70, 170)]}, [(70, 170)]),
        ({"episodes": [(70, 142), (150, 170)], "every": 35}, [(70, 105), (105, 140), (150, 170)]),
        ({"episodes": [(70, 160)], "every": 30, "exclude": [(100, 130)]}, [(70, 100), (130, 160)]),
        (
            {"episodes": [(70, 160)], "every": 30, "corrections": Corrections(rejected=[(0, 130)])},
            [(130, 160)],
        ),
        ({"change_at": 120, "before": 40, "after": 50}, [(80, 120), (120, 170)]),
    ],
)
def test_a_study_chooses_the_stretches(paroxysm, options, stretches):
    table = rtaf.measure(paroxysm.ecg, FS, beats=paroxysm.beats, **options)
    assert table[["start", "end"]][::2].tolist() == stretches
    assert table["frequency"] == pytest.approx(6.5, abs=0.15)
    assert (table["rhythm"] == "af").all()


def test_nothing_to_measure_is_a_row_with_a_reason_and_a_bad_interval_an_error(paroxysm):
    table = rtaf.measure(paroxysm.ecg[: 20 * FS], FS, episodes=[], every=10)
    assert len(table) == 2 and np.isnan(table["rms"]).all() and all(table["reason"])
    with pytest.raises(rtaf.SettingsError, match="every must be 5 s"):
        rtaf.measure(paroxysm.ecg, FS, every=0)


def test_the_command_follows_a_measure_through_an_episode(tmp_path, capsys, paroxysm):
    header = write_signal(tmp_path / "in" / "p", paroxysm.ecg, FS, ["II", "V1"])[0]
    (header.parent / "rhythms.csv").write_text("record,rhythm\np,AF\nq,sinus\n")
    (header.parent / "patients.csv").write_text("id,age,label\n1,63,1\n2,70,0\n")
    (header.parent / "spans.csv").write_text("start,end\n0,10\n")
    assert main(["measure", str(header.parent), "--episodes", "1:00-3:00", "--every", "60"]) == 0
    rows = list(csv.DictReader(capsys.readouterr().out.splitlines()))
    assert [(row["lead"], row["start"], row["rhythm"]) for row in rows] == [
        (lead, start, "af") for start in ("60", "120") for lead in ("II", "V1")
    ]
