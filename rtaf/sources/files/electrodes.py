"""Leads that a file stores as two electrodes, each against some reference."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from rtaf.errors import SourceError
from rtaf.sources.channels import (
    Channel,
    channel_names,
    is_ecg,
    lead_list,
    matching,
    may_be_ecg,
    pick_ecg,
)
from rtaf.sources.files.reader import Recording

_ELECTRODE = re.compile(
    r"(.+?)[ _(]*([-+\u2212]|pos|neg|plus|minus)\)?"
    r"|(e[ck]g ?\d*)[-_ ]*(la|ra|ll|l|r|p|n)(?:-ref)?",
    re.IGNORECASE,
)
_NEGATIVE_OF = {
    **{"+": "-", "pos": "neg", "plus": "minus", "p": "n"},
    **{"l": "r", "la": "ra", "ll": "ra"},
}


class Lead(NamedTuple):
    name: str
    channels: tuple[int, ...]
    """One channel, or two, of which the second is taken from the first."""


def pick_leads(recording: Recording, leads: Sequence[str | int] | None) -> list[Lead]:
    """As `pick_ecg`, but a pair such as ECG+ and ECG- is one lead, and `A-B` asks for one."""
    channels, where, warn = recording.channels, recording.where, recording.warn
    names = channel_names(channels)
    if leads is not None:
        chosen = []
        for lead in lead_list(leads):
            found = [] if matching(channels, lead) else _differences(channels, str(lead).strip())
            chosen += found or [Lead(names[n], (n,)) for n in pick_ecg(channels, [lead], where)]
        return list(dict.fromkeys(chosen))
    try:
        picked = pick_ecg(channels, None, where)
    except SourceError as error:
        if len(channels) < 2:
            raise
        raise SourceError(f"{error}, or a lead between two electrodes as A-B") from None
    for number in sorted(set(range(len(channels))) - set(picked)):
        one = channels[number]
        # A heading that was merged over several columns names the first alone.
        nameless = not one.name and may_be_ecg(one) and number - 1 in picked
        if nameless or (one.fault and is_ecg(one)):
            why = f"is marked {one.fault}" if one.fault else "has no name"
            warn(f"channel {names[number]} {why}, and is left out; --leads chooses")
    pairs = _pairs(names, picked)
    if pairs:
        told = ", ".join(" minus ".join(names[n] for n in lead.channels) for lead in pairs)
        warn(
            f"it stores electrodes, so their difference is the lead: {told}; to analyse them "
            "singly, name them with --leads"
        )
    paired = {number for lead in pairs for number in lead.channels}
    single = [Lead(names[number], (number,)) for number in picked if number not in paired]
    return sorted(pairs + single, key=lambda lead: lead.channels)


def _pairs(names: Sequence[str], numbers: Sequence[int]) -> list[Lead]:
    electrodes = {}
    for number in numbers:
        if found := _ELECTRODE.fullmatch(names[number]):
            stem, end = found[1] or found[3], (found[2] or found[4]).replace("\u2212", "-")
            electrodes[stem.strip(" _-"), end.lower()] = number
    leads = []
    for (stem, end), plus in electrodes.items():
        if (minus := electrodes.get((stem, _NEGATIVE_OF.get(end, "")))) is not None:
            name = f"{stem} {end.upper()}-RA" if end in ("la", "ll") else stem
            name = f"{names[plus]}-{names[minus]}" if name in names else name
            leads.append(Lead(name, (plus, minus)))
    return leads


def _differences(channels: Sequence[Channel], text: str) -> list[Lead]:
    """The pair that goes by this name, or the two channels on either side of a hyphen."""
    names = channel_names(channels)
    for lead in _pairs(names, range(len(names))):
        if lead.name.casefold() == text.casefold():
            return [lead]
    for hyphen in re.finditer("-", text[:200]):
        sides = text[: hyphen.start()], text[hyphen.end() :]
        plus, minus = (matching(channels, side) for side in sides)
        # Between two bare numbers, a hyphen is as likely to mean a range.
        if len(plus) == len(minus) == 1 and plus != minus and not "".join(sides).isdigit():
            return [Lead(f"{names[plus[0]]}-{names[minus[0]]}", (*plus, *minus))]
    return []
