"""The three networks that weigh the evidence, and the names of their inputs.

Most inputs are a `contrast`. A `fit` is 1 where an interval is as expected.
"""

from rtaf.kernels.jit import Floats, helper
from rtaf.models import Model, Network, named_inputs, respond

# Does a candidate look like a QRS?
LOOK = Model(
    "beat_look",
    named_inputs(
        # In the sharp and the broad band of the clearest lead, and then of the second clearest:
        *((name, 4) for name in ("over_level", "over_floor", "over_recent", "over_older")),
        *((name, 4) for name in ("over_before", "over_after", "over_sides", "clarity")),
        *((name, 4) for name in ("channel_main_match", "channel_other_match")),
        # Against the main shape and the other one:
        *((name, 2) for name in ("match", "gain", "seen", "lately")),
        # In the same two leads; the outline at three reaches in each:
        ("sharpness", 2),
        *((name, 6) for name in ("kept", "bulge", "swing")),
        # In all leads together:
        *("size", "clearance", "since", "one_lead", "over_earlier"),
        ("profile", 9),
    ),
    1,
)

# Is it a beat, given the beats before it and the candidates after it?
VERDICT = Model(
    "beat_verdict",
    named_inputs(
        *("look", "over_echo", "size", "clearance", "main_match", "other_match"),
        *("since_t_wave", "since_usual", "since_last", "since_longest"),
        *("usual_fit", "double_fit", "last_fit", "last_look", "over_last"),
        *("rival_look", "rival_fit", "close_look", "next_look", "has_next"),
        *("until_t_wave", "until_usual", "span_usual", "until_fit", "span_fit", "span_double_fit"),
        *("unexamined", "usual_interval", "unevenness", "usual_look", "doubt", "known"),
    ),
    1,
)

# Is a beat ectopic?
KIND = Model(
    "beat_kind",
    named_inputs(
        *("is_main", "main_match", "mismatch", "size", "clearance", "look"),
        *("breadth", "over_main_breadth", "shape_over_main_breadth", "since_usual", "since_last"),
        *("timing", "main_timing", "repeats", "main_repeats", "lately", "main_lately"),
        *("seen", "main_seen", "run", "unevenness", "doubt"),
    ),
    1,
)


@helper
def log_odds(network: Network, inputs: Floats, room: Floats) -> float:
    respond(network, inputs, room)
    return room[-1, 0]


@helper
def contrast(value: float, reference: float) -> float:
    """A ratio as an input: 0 where the two are equal, and never past -1 or 1."""
    return (value - reference) / (value + reference + 1e-30)
