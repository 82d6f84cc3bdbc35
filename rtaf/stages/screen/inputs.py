"""What the screen's network is shown of a peak.

All are ratios above 0, and are compressed together before the network sees them. A height is a
prominence. `lasting` is over about 20 s, and `old` over a minute.
"""

from rtaf.models import named_inputs

INPUTS = named_inputs(
    # The peak itself:
    *("hertz", "height", "lasting_height", "old_height", "size_to_qrs", "rank"),
    *("sharpness", "lasting_sharpness", "narrowness", "lasting_narrowness", "below", "above"),
    *("hump_height", "hump_floor", "flicker", "age", "wander", "pace", "swell"),
    # Its harmonics, and what it may be a harmonic of:
    *("harmonic", "coupled_harmonic", "coupling", "at_double", "lasting_at_double", "at_treble"),
    *("at_half", "lasting_at_half", "at_third", "at_three_halves", "at_two_thirds"),
    # Its bond with the beats, and with the flutter wave of the average beat:
    *("in_step", "lock", "pairing", "off_beat", "per_beat", "beat_below", "beat_above"),
    *("off_flutter", "flutter_odds", "since_flutter"),
    # With a walker's steps, the mains, and the nearest line that was subtracted:
    *("off_step", "steps_to_peak", "off_mains", "off_line", "line_power"),
    # Its highest rival:
    *("has_rival", "rival_power", "rival_hertz", "rival_height", "rival_lasting_height"),
    *("rival_old_height", "rival_sharpness", "rival_lasting_sharpness", "rival_harmonic"),
    *("rival_hump_floor", "rival_wander", "rival_lock"),
    # What is left without the highest peak, if that is a tall line:
    *("beneath_height", "beneath_width", "beneath_hz", "beneath_near"),
    # The window:
    *("windows", "old_windows", "beats_hz", "unevenness", "trust", "drift"),
    *("background", "background_risen", "background_slope"),
    *("steps_hz", "steps_height", "steps_sharpness", "steps_size", "steps_off_beat"),
)

# What the rhythm stage is shown of the whole band, in the same way.
BAND = named_inputs("hump_height", "hump_floor", "hump_hz", "background", "stranger_size")
