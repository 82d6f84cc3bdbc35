"""Picks the ECG from among the channels of a file or stream."""

import re
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

from rtaf.errors import RtafWarning, SettingsError, SourceError
from rtaf.safe.text import printable
from rtaf.samples import millivolts_per
from rtaf.settings import MAX_LEADS, MAX_RATE_HZ
from rtaf.sources.units import may_be_voltage

_LONGEST_NAME = 60
_MOST_LISTED = 40
_NAME_IT = "; if one of them is an ECG, name it with --leads"

# These match a label's words: in lower case, with letters and digits set apart by single spaces.
_ECG = re.compile(r"e[ck]g|[eé]le[ck]tro[ck]ardio|elettrocardio|экг|心電|心电")
_LEAD = re.compile(
    r"((lead|ableitung|derivation|mod|mdc ecg lead) ?)?"
    r"((ml|d)?i{1,3}|av[rlf]|m?v( \d r?| \d)?( v \d)?|v[xyz]|(mcl|ml|cm|cc|ch v|d) [1-6]|mcl"
    r"|es|as|ai|(la|ll|ra|vx) (la|ll|ra|rl))|(lead|ableitung|derivation) ?(?!off)\w{0,3}"
)
_FRANK = re.compile(r"[xyz]")
_UNTYPED = re.compile(
    r"((exg|bip|adc|raw) ?)?"
    r"(ch|chan|channel|kanal|canal|voie|col|column|var|sig|signals?|values?|val|arr|data|amplitude|voltage"
    r"|wert|analog input|cardiac|[mun]v)?"
    r"( ?\d+| [a-h])?( fmt \d+)?|record .* signal \d+"
)
# What is derived from an ECG, or recorded through its electrodes, often has ECG in its label too.
_DERIVED = re.compile(
    r"\b(resp\w*|status|quality|hr|bpm|rr|rri|ibi|hrv|rate|peaks?|beats?|imp|impedance|leadoff|off"
    r"|time|timestamps?|index|counter|markers?|events?|annotations?|labels?|trigger|battery"
    r"|flags?|onsets?|offsets|phase|id)\b"
)
# CS, His, HBE, HRA, RVA, ABL and Lasso are catheters in the heart.
_NEVER_A_LEAD = re.compile(
    r"\b(breath\w*|rsp|atem\w*|atmung|ademhaling|acc([xyz]|[eé]l\w*)?|acel\w*|beschl\w*|gyro\w*"
    r"|i?egm|intracard\w*|cs|his|hbe|hra|rva|abl|lasso)\b"
)
"""An ECG recorder may put ECG before the names of these too."""
_OTHER_SIGNAL = re.compile(
    r"\b(eeg|eog|eda|gsr|ppg|pleth|pulse|spo|sao|abp|art|bp|pap|cvp|map|stim|pressure|\w*flow"
    rf"|temp\w*|acc\w*)\b|{_NEVER_A_LEAD.pattern}"
)
_COUNTER = re.compile(
    r"(n ?)?seq\w*( \w+)?|(sample|package|packet|frame)s? ?(n[or]|num\w*|index|count\w*)?"
)
NOT_SIGNALS = ("time", "counter", "text", "digital")
_MUSCLE = re.compile(r"\bemg\b")


@dataclass(frozen=True)
class Channel:
    """One channel as its source describes it. What the source does not say is left empty."""

    name: str = ""
    unit: str = ""
    kind: str = ""
    """The type that the source declares apart from the name, such as `ECG` or `EEG`."""
    fs: float | None = None
    fault: str = ""
    """Why its source says that it is not to be used, such as `DISCONNECTED`."""


def channel_names(channels: Sequence[Channel]) -> tuple[str, ...]:
    """Printable and distinct names. An unnamed channel goes by its number, from 0, and channels
    that share a name have their number added: `ECG_0`, `ECG_1`."""
    names = [
        printable(channel.name.strip()[:_LONGEST_NAME]) or str(number)
        for number, channel in enumerate(channels)
    ]
    while len(counts := Counter(names)) < len(names):
        names = [f"{name}_{n}" if counts[name] > 1 else name for n, name in enumerate(names)]
    return tuple(names)


def pick_ecg(
    channels: Sequence[Channel], leads: Sequence[str | int] | None, where: str
) -> list[int]:
    """The numbers of the channels to analyse: those that `leads` names, or else the ECG.

    `where` names the file or stream in messages. Raises an error that lists the channels if there
    is no ECG, or no such lead.
    """
    if leads is not None:
        return _named(channels, leads, where)
    cap = _cap_electrodes(channels)
    unfit = cap | {number for number, channel in enumerate(channels) if channel.fault}
    if ecg := [n for n, channel in enumerate(channels) if is_ecg(channel) and n not in unfit]:
        return ecg
    signals = [number for number, channel in enumerate(channels) if channel.kind not in NOT_SIGNALS]
    possible = [number for number in signals if may_be_ecg(channels[number])]
    untyped = [number for number in possible if is_untyped(channels[number].name)]
    # Nothing that samples so fast is an ECG recorder.
    if any((channels[number].fs or 0) > MAX_RATE_HZ for number in untyped):
        untyped = []
    # Beside a cap, spare inputs are as likely to be on the eyes or behind the ears.
    if cap and len(untyped) > 1:
        untyped = []
    if untyped and untyped == signals:
        return untyped
    # A biopotential amplifier labels its channels by its mode, whatever the electrodes are on.
    muscle = all(_MUSCLE.search(_words(channels[number].name)) for number in signals)
    guess = untyped or (possible if len(signals) == 1 or muscle else [])
    if not guess:
        raise SourceError(
            f"{where}: no ECG channel found. {_listing(channels)}" + (_NAME_IT if channels else "")
        )
    names = channel_names(channels)
    others = [names[number] for number in signals if number not in guess][:_MOST_LISTED]
    warnings.warn(
        f"{where}: no channel is labelled as ECG, so {', '.join(names[n] for n in guess)} will be "
        f"taken for it{', and not ' * bool(others)}{', '.join(others)}; --leads chooses",
        RtafWarning,
        stacklevel=2,
    )
    return guess


def lead_list(leads: Sequence[str | int]) -> list[str | int]:
    """What `leads` asks for, if any recording could have it."""
    if isinstance(leads, str | Integral):
        leads = [leads]
    sized = hasattr(leads, "__len__") and 1 <= len(leads) <= MAX_LEADS
    if not sized or not all(str(lead).strip() for lead in leads):
        raise SettingsError(f"--leads must list 1 to {MAX_LEADS} names or numbers, not {leads!r}")
    return list(leads)


def is_ecg(channel: Channel) -> bool:
    """Whether the channel's label or type says that it is a surface ECG."""
    words = _words(channel.name)
    if channel.kind in NOT_SIGNALS or _DERIVED.search(words) or _NEVER_A_LEAD.search(words):
        return False
    # NU is what WFDB calls an uncalibrated signal, of any kind.
    if not (may_be_voltage(channel.unit) or channel.unit == "NU"):
        return False
    # An amplifier may give all its channels one type, so the label wins.
    if _ECG.search(words):
        return True
    kind = _words(channel.kind)
    if _ECG.search(kind):
        return not (_OTHER_SIGNAL.search(words) or _COUNTER.fullmatch(words))
    if _OTHER_SIGNAL.search(kind) or _MUSCLE.search(kind):
        return False
    if _FRANK.fullmatch(words):
        # Without a voltage, these are as likely to be an accelerometer's axes.
        return millivolts_per(channel.unit) is not None
    return is_lead_name(channel.name)


def says_ecg(channel: Channel) -> bool:
    """Whether it is an ECG by that very word in its label or type, and not by a lead's name."""
    return is_ecg(channel) and has_ecg_word(f"{channel.name} {channel.kind}")


def has_ecg_word(name: str) -> bool:
    return bool(_ECG.search(_words(name)))


def is_lead_name(name: str) -> bool:
    return bool(_LEAD.fullmatch(_words(name)))


def is_other_signal(name: str) -> bool:
    return bool(_OTHER_SIGNAL.search(_words(name)))


def is_untyped(name: str) -> bool:
    """Whether a label, such as `ch1` or none, leaves open what the channel is."""
    return bool(_UNTYPED.fullmatch(_words(name)))


def is_familiar(name: str) -> bool:
    """Whether a label reads like that of a channel, ECG or not."""
    words = _words(name)
    whole = any(pattern.fullmatch(words) for pattern in (_LEAD, _FRANK, _UNTYPED))
    return whole or any(pattern.search(words) for pattern in (_ECG, _OTHER_SIGNAL, _MUSCLE))


def _cap_electrodes(channels: Sequence[Channel]) -> set[int]:
    """BioSemi numbers its scalp electrodes A1 to H32, and D1 is also the French for lead I."""
    words = [_words(channel.name) for channel in channels]
    numbered = {n for n, name in enumerate(words) if re.fullmatch(r"(\d )?[a-h] \d\d?", name)}
    others = sum(not _LEAD.fullmatch(words[number]) for number in numbered)
    typed = {number for number in numbered if _ECG.search(channels[number].kind.casefold())}
    return numbered - typed if others >= 2 else set()


def may_be_ecg(channel: Channel) -> bool:
    words = _words(channel.name)
    return (
        channel.kind.casefold() in ("", "exg", "raw", "signal")
        and not channel.fault
        and may_be_voltage(channel.unit)
        and not (_DERIVED.search(words) or _OTHER_SIGNAL.search(words))
    )


def _named(channels: Sequence[Channel], leads: Sequence[str | int], where: str) -> list[int]:
    picked = []
    for lead in lead_list(leads):
        if not (found := matching(channels, lead)):
            raise SettingsError(
                f"{where}: no channel {lead!r}. {_listing(channels)}; "
                "give --leads their names or numbers"
            )
        picked += found
    return list(dict.fromkeys(picked))


def matching(channels: Sequence[Channel], lead: str | int) -> list[int]:
    """The channels that `lead` means. A name wins over a number, and the exact name over one in
    another case."""
    text = str(lead).strip()
    if not isinstance(lead, Integral):
        names = channel_names(channels)
        if text in names:
            return [names.index(text)]
        alike = [
            number
            for number, (name, channel) in enumerate(zip(names, channels, strict=True))
            if text.casefold() in (name.casefold(), channel.name.strip().casefold() or None)
            or (channel.unit and _words(text) == _words(f"{channel.name} {channel.unit}"))
        ]
        if alike:
            return alike
    return [number for number in range(len(channels)) if text == str(number)]


def _listing(channels: Sequence[Channel]) -> str:
    if not channels:
        return "It holds no signals"
    entries = []
    for number, name in enumerate(channel_names(channels)):
        one = channels[number]
        about = ", ".join(filter(None, (one.fault, one.kind, one.unit)))
        entries.append(f"{number}: {name}" + (f" ({printable(about[:40])})" if about else ""))
    # An ECG among many other channels is usually one of the last.
    if (more := len(entries) - _MOST_LISTED) > 1:
        entries[_MOST_LISTED // 2 : -_MOST_LISTED // 2] = [f"{more} more"]
    return f"Its channels are {', '.join(entries)}"


def _words(label: str) -> str:
    return " ".join(re.findall(r"[^\W\d_]+|\d+", label[:200].casefold()))
