"""Writes the model card, which says where a set of weights came from."""

import subprocess
from pathlib import Path

from bench import split
from bench.common import markdown
from rtaf.models import input_names

FILE = "MODEL_CARD.md"

# By the folder's name up to its first underscore.
_CREDITS = {
    "afdb": "MIT-BIH Atrial Fibrillation Database; Moody and Mark 1983",
    "afpdb": "PAF Prediction Challenge Database; Moody et al. 2001",
    "aftdb": "AF Termination Challenge Database; Moody 2004",
    "chapman": "Chapman-Shaoxing 12-lead ECG database; Zheng et al. 2020",
    "cinc2017": "PhysioNet/CinC Challenge 2017; Clifford et al. 2017",
    "cpsc2018": "China Physiological Signal Challenge 2018; Liu et al. 2018",
    "cpsc2021": "China Physiological Signal Challenge 2021; Wang et al. 2021",
    "iafdb": "Intracardiac Atrial Fibrillation Database; PhysioNet",
    "ltafdb": "Long Term AF Database; Petrutiu et al. 2007",
    "ludb": "Lobachevsky University ECG Database; Kalyakulina et al. 2020",
    "mitdb": "MIT-BIH Arrhythmia Database; Moody and Mark 2001",
    "nstdb": "MIT-BIH Noise Stress Test Database; Moody et al. 1984",
    "ptbxl": "PTB-XL; Wagner et al. 2020",
    "qtdb": "QT Database; Laguna et al. 1997",
    "svdb": "MIT-BIH Supraventricular Arrhythmia Database; Greenwald 1990",
    "vfdb": "MIT-BIH Malignant Ventricular Ectopy Database; Greenwald 1986",
}

_TEXT = """# Model card

These weights are part of rtaf, which is research software and not a medical device. The fit wrote
this page.

| | |
|---|---|
| Command | `python -m tools.fit --out DIR --seed {seed}{quick}` |
| Commit | {commit} |
| Split | `bench/split.py`, by patient. The fit reads the design set alone. |

## Models

{models}
{counts}
## Data

All are from PhysioNet (Goldberger et al. 2000), under ODC-By 1.0 or CC BY 4.0. The labels of beats
and rhythms are their publishers'. The atrial peak in real AF is model-labelled, by rtaf's tracker.
More examples are made from the patients' beats, from the simulator, and with modelled interference.

{data}
## Scores

The verdict was fitted again to each half of the design patients, and scored on the other half. A
cell is the share of the updates in which AF or flutter was given an even chance or more. Episodes
need far more than that. The figures for users, on the test set, are in docs/validation.md.

{scores}"""


def _commit():
    def git(*words):
        command = ["git", "-C", str(Path(__file__).parent), *words]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    try:
        changed = git("status", "--porcelain", "--untracked-files=no")
        return git("rev-parse", "--short", "HEAD") + ", with changes" * bool(changed)
    except (OSError, subprocess.CalledProcessError):
        return "not known"


# Before the fit, during which the checkout may move on.
_COMMIT = _commit()


def write(folder, seed, quick, models, databases, counts, scores):
    sizes = [(f"`{one.name}`", len(input_names(one.inputs)), one.outputs) for one in models]
    fitted = [
        (name, ", ".join(f"{n:,} {what}" for what, n in its.items()))
        for name, its in counts.items()
    ]
    data = [(name, len(split.design(name)), _CREDITS[name.split("_")[0]]) for name in databases]
    rates = [
        (kind, *("" if rate is None else f"{rate:.2%}" for rate in its))
        for kind, its in scores.items()
    ]
    text = _TEXT.format(
        seed=seed,
        quick=" --quick" * quick,
        commit=_COMMIT,
        models=markdown(("Model", "Inputs", "Outputs"), sizes),
        counts=markdown(("Models", "Fitted to"), fitted),
        data=markdown(("Folder", "Design records", "Database and credit"), data),
        scores=markdown(("Clips", "In AF or flutter", "In another rhythm"), rates),
    )
    (folder / FILE).write_text(text, encoding="utf-8")
