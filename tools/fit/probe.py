"""What the models are shown of a few fixed signals.

A fit stores these figures beside its weights. When a change to a stage moves them, the weights were
fitted to inputs that they no longer get, and a test says so.
"""

import json
from pathlib import Path

import numpy as np

import rtaf
from rtaf.models import input_names
from rtaf.stages.timing import RATE
from tools.fit import beats, flutter, intervals, screen, verdict
from tools.fit.listening import listen
from tools.fit.recordings import OTHER, Clip

FILE = "inputs.json"
# A move counts from this share of the input's spread on. Rounding differs between processors.
_TOLERANCE = 0.05


def _clips():
    cases = (
        {"course": (30, 60, 110), "block": 3},
        {"course": (0, 0, 70), "block": "varying", "flutter_frequency": 4.8},
        {"af": [(40, 110)], "ectopics": 0.1, "noise": 0.04},
        {"paced": True, "leads": 12},
        {"af": [], "leads": 1},
    )
    for seed, options in enumerate(cases):
        made = rtaf.simulate(150, RATE, seed=seed, **options)
        hum = 0.05 * (seed % 2 == 0) * np.sin(2 * np.pi * 8.8 * np.arange(len(made.ecg)) / RATE)
        yield made, Clip(Path("probe"), made.ecg + hum[:, None], RATE, np.full(152, OTHER))


def shown() -> dict[str, dict[str, list[float]]]:
    """For each model and input, its mean and its spread."""
    made, clips = zip(*_clips(), strict=True)
    rows = beats.probe() | {
        intervals.MODEL.name: intervals.probe(np.concatenate([np.diff(one.beats) for one in made])),
        flutter.MODEL.name: np.vstack([flutter.probe(one.ecg, one.beats) for one in made]),
        screen.MODEL.name: np.vstack([screen.examples(clip)[0] for clip in clips]),
        verdict.MODEL.name: np.vstack([listen(clip).clues for clip in clips]),
    }
    models = (*beats.MODELS, intervals.MODEL, flutter.MODEL, screen.MODEL, verdict.MODEL)
    return {
        model.name: {
            name: [round(float(column.mean()), 4), round(float(column.std()), 4)]
            for name, column in zip(input_names(model.inputs), rows[model.name].T, strict=True)
        }
        for model in models
    }


def write(folder: Path) -> None:
    (folder / FILE).write_text(json.dumps(shown()) + "\n", encoding="utf-8")


def moved(folder: Path) -> list[str]:
    """The inputs that are no longer what they were when the weights in a folder were fitted."""
    fitted = json.loads((folder / FILE).read_text(encoding="utf-8"))
    return [
        f"{model}.{name}"
        for model, inputs in shown().items()
        for name, now in inputs.items()
        if not np.allclose(now, then := fitted[model][name], 0, _TOLERANCE * then[1] + 2e-3)
    ]
