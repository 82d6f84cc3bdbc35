"""Whether the measures together foretell the end of AF better than the frequency alone.

Only aftdb's learning set says how AF went on, so it is used for either side of the split. An `s`
record and the `t` record of its number are one patient's, so they are left out together. The model
was fixed beforehand: logistic regression on standardised figures, each the mean of the two leads.
"""

import numpy as np
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.model_selection import LeaveOneGroupOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import rtaf
from bench.sections import DESIGN, Table
from rtaf.measures.windows import MEASURES

QUESTIONS = {
    "Ends at once, or goes on": "tn",
    "Ends in a minute, or goes on": "sn",
    "Ends at once, or in a minute": "ts",
}


def figures(path):
    table = rtaf.measure(path)
    sizes = ("rms", "peak_to_peak")
    return [np.nanmean(np.log(table[n]) if n in sizes else table[n]) for n in MEASURES]


def held_out(inputs, ends, patients):
    # Leaving a patient out tips the classes against that patient, unless they are weighted.
    regression = LogisticRegression(class_weight="balanced")
    model = make_pipeline(SimpleImputer(), StandardScaler(), regression)
    folds = {"groups": patients, "cv": LeaveOneGroupOut()}
    odds = cross_val_predict(model, inputs, ends, **folds, method="decision_function")
    return f"{np.sum((odds > 0) == ends)} of {len(ends)}, AUC {roc_auc_score(ends, odds):.2f}"


def validation(side):
    found = {path.name: figures(path) for path in DESIGN.records("aftdb") if path.name[0] in "nst"}
    rows = []
    for question, kinds in QUESTIONS.items():
        names = [name for name in found if name[0] in kinds]
        inputs = np.array([found[name] for name in names])
        ends = np.array([name[0] == kinds[0] for name in names])
        patients = [name.replace("s", "t") for name in names]
        rows.append([question, *(held_out(x, ends, patients) for x in (inputs[:, :1], inputs))])
    yield Table("foretold", ("AF that", "Frequency alone", "All the measures"), rows)
