"""What each lead adds, on real 12-lead ECGs, and `rtaf.measure` against modelled waves."""

from collections.abc import Iterator

import numpy as np

import rtaf
from bench import mixtures
from bench.mixtures import FS, Condition
from bench.rhythm_truth import strips
from bench.sections import Headline, Side, Table, ratio

_RESTING = ("chapman", "chapman_more", "ptbxl", "ptbxl_100hz", "ludb")
_V1 = 6
_HARMONICS = np.arange(1, 5)


def modelled(patient, repeat, leads, seconds, hertz=None, block=None, millivolts=0.08):
    """Real beats in 20 uV of real noise, over waves whose harmonics fall off at a known rate.

    With `block`, the waves are steady and a beat follows every so many. Gives the ECG, the waves,
    their mean frequency and their decay.
    """
    rng, count = np.random.default_rng([int(patient), repeat, leads]), seconds * FS
    side = mixtures.side_of(patient)
    if leads > 2:
        pool = mixtures._twelve_lead_beats(int(rng.integers(1000)), side)
    else:
        pool = mixtures._holter_beats(patient)
    centre, decay = hertz or rng.uniform(4, 8.5), rng.uniform(0.6, 2.0)
    frequency = centre * (1 + (0 if block else 0.04) * mixtures._wander(count, 0.2, rng))
    intervals = mixtures._af_intervals(seconds, None, rng, side)
    if block:
        intervals[:] = block / centre
    ventricles, _ = mixtures._ventricles(*pool, intervals, Condition(), count, rng)
    phase = 2 * np.pi * frequency.cumsum()[:, None] / FS + rng.uniform(0, 2 * np.pi, leads)
    waves = sum(np.exp(-decay * (k - 1)) * np.sin(k * phase) for k in _HARMONICS) * millivolts
    ecg = ventricles + waves + mixtures._noise(count, leads, 0.02, rng, side)
    return ecg, waves, frequency.mean(), decay


def scored(cases):
    """For each lead: the errors of frequency, RMS (as a share) and harmonic decay."""
    rows = []
    for ecg, waves, hertz, decay in cases:
        table = rtaf.measure(ecg, FS)
        rms = table["rms"] / waves.std(0) - 1
        rows.append([table["frequency"] - hertz, rms, table["harmonic_decay"] - decay])
    return np.hstack(rows)


def _within(errors, limit):
    """Of the leads that have the figure."""
    known = errors[np.isfinite(errors)]
    return f"{np.mean(np.abs(known) < limit):.0%}" if len(known) else ""


def _modelled_rows(side):
    flutters = [{"hertz": hertz, "millivolts": 0.12} for hertz in (3.6, 4.3, 5.0)]
    kinds = {
        "AF, 80 \N{MICRO SIGN}V, 12 leads, 10 s": (12, 10, [{}] * 3),
        "AF, 80 \N{MICRO SIGN}V, 2 leads, 60 s": (2, 60, [{}] * 3),
        "AF, 20 \N{MICRO SIGN}V, 12 leads, 10 s": (12, 10, [{"millivolts": 0.02}] * 2),
        **{
            f"Flutter, {block}:1, 12 leads, 10 s": (
                12,
                10,
                [{**f, "block": block} for f in flutters],
            )
            for block in (2, 4)
        },
    }
    for name, (leads, seconds, options) in kinds.items():
        hertz, rms, decay = scored(
            modelled(patient, repeat, leads, seconds, **each)
            for patient in mixtures.lenders(side)
            for repeat, each in enumerate(options)
        )
        yield (
            *(name, f"{np.isfinite(hertz).mean():.0%}", _within(hertz, 0.25)),
            *(f"{np.nanmedian(rms):+.0%}", _within(rms, 0.2), _within(decay, 0.3)),
        )


def _given(records, leads):
    return np.isfinite([rtaf.analyze(record, leads=leads).frequency for record in records])


def _own_row(name, records):
    tables = np.array([rtaf.measure(record) for record in records])
    own, common = tables["frequency"], tables["common_frequency"]
    octaves = np.abs(np.abs(np.log2(own / common)) - 1) < 0.15
    shares = (np.isfinite(tables[column][:, _V1]).mean() for column in ("frequency", "rms"))
    compared = np.isfinite(own / common).sum()
    return (name, len(records), *map("{:.0%}".format, shares), f"{octaves.sum()} of {compared}")


def validation(side: Side) -> Iterator[Table | Headline]:
    labels = strips(side, *_RESTING)
    groups = {
        "AF": [record for record, label in labels.items() if label == "AF"],
        "Flutter": [record for record, label in labels.items() if label.startswith("flutter")],
        "Sinus rhythm or atrial ectopy": [
            record for record, label in labels.items() if label.startswith(("sinus", "atrial"))
        ],
    }
    choices = {"12 leads": None, "II and V1": [1, _V1], "V1": [_V1], "II": [1]}
    given = {
        name: [_given(own, leads) for leads in choices.values()] for name, own in groups.items()
    }
    rows = [
        (name, len(groups[name]), *(f"{found.mean():.1%}" for found in each))
        for name, each in given.items()
    ]
    yield Table("leads", ("ECGs with a frequency", "Number", *choices), rows)
    counts, where = [(one, 1) for one in given["AF"][0]], f"{len(groups['AF'])} resting ECGs"
    yield ratio("12-lead ECGs of AF that get a frequency", counts, "{:.0%}", where)
    header = ("`measure`", "Number", "V1 has a frequency", "V1 has an amplitude", "Octave errors")
    yield Table("own", header, [_own_row(name, groups[name]) for name in ("AF", "Flutter")])
    header = (
        *("Modelled waves", "Leads with a frequency", "Within 0.25 Hz", "Median error of RMS"),
        *("RMS within 20%", "Decay within 0.3"),
    )
    yield Table("modelled", header, list(_modelled_rows(side)))
