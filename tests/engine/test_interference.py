"""What is not the atria is taken out or named, and never passes for them."""

import numpy as np
import pytest

import rtaf

FS = 128
TIMES = np.arange(100 * FS) / FS


def sine(hertz, sway=0.0):
    return np.sin(2 * np.pi * hertz * TIMES + sway * np.sin(0.4 * TIMES))


def steps(hertz):
    return sum(0.45**n * sine((n + 1) * hertz, (n + 1) * 0.3) for n in range(4))


# What is added, the names that it may get, its rate, and the share of values that must survive it.
KINDS = {
    "120 Hz": (0.08 * sine(120.04, 0.3), {"mains"}, 8, 0.8),
    "a recorder's line": (0.08 * sine(9.3), {"steady line"}, 9.3, 0.8),
    "railway": (0.2 * sine(16.7, 0.5), {""}, None, 0.9),
    "walking": (0.3 * steps(1.7), {"walking"}, 1.7, 0.3),
    "running": (0.3 * steps(2.15), {"walking"}, 2.15, 0.3),
    "tremor": (0.12 * sine(4.5, 1), {"tremor", "steady line"}, 4.5, 0.3),
    "bursts": (0.12 * sine(4.4, 1) * (TIMES % 30 > 12), {"tremor", "steady line"}, 4.4, 0.3),
}


def analysed(added, **options):
    ecg = rtaf.simulate(100, FS, frequency=6.2, **options).ecg
    return rtaf.analyze(ecg + np.outer(added, [1, 0.6]), FS)


@pytest.mark.parametrize("kind", KINDS)
def test_af_keeps_its_frequency_or_has_none(kind):
    added, names, hertz, surviving = KINDS[kind]
    clean, result = analysed(0 * TIMES), analysed(added)
    updates = result.updates[7:]
    errors = np.abs(updates["frequency"] - clean.updates["frequency"][7:])
    assert np.mean(errors < 0.4) > surviving
    assert np.mean((errors > 1) & (updates["confidence"] >= 0.5)) <= 0.02
    assert result.af_burden > 0.95 and result.frequency == pytest.approx(clean.frequency, abs=0.3)
    named = updates[np.isin(updates["interference"], list(names))]
    assert len(named) > 0.4 * len(updates)
    assert hertz is None or np.median(named["interference_frequency"]) == pytest.approx(
        hertz, abs=0.15
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("paced", [False, True])
def test_no_value_is_made_up_without_af(kind, paced):
    result = analysed(KINDS[kind][0], af=[], paced=paced)
    assert np.isnan(result.updates["frequency"]).all() and result.updates["af"].mean() < 0.05


def test_a_line_over_af_without_waves_is_named_as_the_reason():
    result = analysed(0.08 * sine(120), amplitude=0.001)
    assert result.reason == "interference" and np.isnan(result.frequency)
    assert np.mean(result.updates["confidence"] > 0) < 0.1


def test_flutter_is_not_taken_for_mains_at_its_rate():
    ecg = rtaf.simulate(60, 125, course=(0, 0, np.inf), flutter_frequency=5, block="varying").ecg
    result = rtaf.analyze(ecg, 125)
    assert result.frequency == pytest.approx(5, abs=0.1) and result.summary.coverage > 0.7


def test_what_steady_beats_leave_is_not_named_as_mains():
    """At 60 beats a minute their tenth harmonic lies where 250 Hz folds 240 Hz."""
    ecg = rtaf.simulate(300, 250, course=(0, 0, np.inf), flutter_frequency=4, block=4).ecg
    assert np.mean(rtaf.analyze(ecg, 250).updates["interference"] != "") < 0.01


def test_two_real_rates_that_take_turns_give_one_of_them_and_nothing_between(data):
    found = rtaf.analyze(data / "aftdb/n02", leads=[1], assume_af=True).frequency
    assert min(abs(found - 5.6), abs(found - 7.4)) < 0.3
