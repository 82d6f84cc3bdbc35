"""Results in words, for people at a terminal. Plain ASCII, which any terminal can show."""

import math
import textwrap
from collections.abc import Sequence

from rtaf.events import (
    ChangeReading,
    EpisodeEnd,
    EpisodeStart,
    Gap,
    Mark,
    MarkDeleted,
    Rare,
    Rhythm,
    Status,
    Update,
)
from rtaf.safe.text import printable
from rtaf.sources.base import SourceInfo
from rtaf.summary import Summary
from rtaf.summary.rows import INTERFERENCE
from rtaf.views import wording

_LISTED_EPISODES = 10


def clock(seconds: float) -> str:
    minutes, second = divmod(abs(int(seconds)), 60)
    return f"{'-' * bool(seconds <= -1)}{minutes // 60}:{minutes % 60:02}:{second:02}"


def hertz(frequency: float) -> str:
    return f"{frequency:.2f} Hz ({60 * frequency:.0f} fpm)"


def heart_rate(rate: float) -> str:
    return f"{rate:.0f} bpm" if math.isfinite(rate) else "-"


def as_clause(sentence: str) -> str:
    first = sentence[:1] if sentence[:2].isupper() else sentence[:1].lower()
    return (first + sentence[1:]).removesuffix(".")


def notes(update: Update) -> list[str]:
    """What is in the way of the value, and any second peak."""
    found = wording.interference_words(update.interference, update.interference_frequency)
    hidden = bool(found) and update.status == Status.INTERFERENCE
    return [f"hidden by {found}"] * hidden + wording.remarks(update)


def truth_text(truth: float) -> str:
    return hertz(truth) if math.isfinite(truth) else "sinus rhythm"


def describe(info: SourceInfo) -> str:
    count = len(info.leads)
    leads = ", ".join(info.leads) if len(set(info.leads)) == count <= 3 else f"{count} leads"
    return printable(f"{leads} at {info.fs:g} Hz")


def update_line(update: Update, assume_af: bool, truth: float | None) -> str:
    if update.status == Status.OK:
        value = f"{hertz(update.frequency)}  confidence {update.confidence:.2f}"
    else:
        value = update.status
    line = f"{clock(update.time):>8}  {value:<35} {heart_rate(update.heart_rate):>7}"
    rhythm = wording.rhythm_look(update, assume_af).name
    if truth is None:
        line += f"  quality {update.quality:.2f}  {rhythm}"
    else:
        line += f"  {rhythm:<7}  true: {truth_text(truth)}"
    return "; ".join([line, *notes(update)])


def change_text(change: ChangeReading) -> str:
    figures = f"{change.difference:+.2f} Hz ({change.low:+.2f} to {change.high:+.2f})"
    said = [figures * math.isfinite(change.difference), change.note]
    if math.isfinite(change.conversion):
        said.append(f"converted after {clock(change.conversion)}")
    return "; ".join(filter(None, said))


def event_line(event: Rare) -> str:
    match event:
        case EpisodeStart():
            what = f"AF or flutter began ({wording.STARTS[event.reason]})"
        case EpisodeEnd():
            what = f"{wording.RHYTHMS[event.rhythm].name} episode closed"
            what += f" ({wording.ENDS[event.reason]})"
            if math.isfinite(event.frequency):
                what += f"; median {hertz(event.frequency)}"
        case Gap():
            what = f"gap of {event.duration:.1f} s"
        case Mark():
            what = f"mark: {printable(event.note)}"
        case MarkDeleted():
            what = f"mark deleted: {printable(event.note)}"
        case ChangeReading():
            what = f"change since {clock(event.mark)}: {change_text(event)}"
    return f"{clock(event.time):>8}  {what}"


def summary_text(
    info: SourceInfo, summary: Summary, assume_af: bool, more: Sequence[tuple[str, str]] = ()
) -> str:
    """A whole recording in a few lines. `more` are further rows, each a label and a text."""
    heading, rows = summary_rows(info, summary, assume_af)
    lines = [f"  {label:<12}{value}" for label, value in (*rows, *more)]
    return "\n".join([heading, "", *lines, "", "Research software, not a medical device."])


def summary_rows(
    info: SourceInfo, summary: Summary, assume_af: bool
) -> tuple[str, list[tuple[str, str]]]:
    """A heading, and labelled rows. A row without a label goes on from the last."""
    rows = [
        *_frequency_rows(summary),
        *_interference_rows(summary),
        *_rhythm_rows(summary, assume_af),
    ]
    beats = f"{summary.beat_count:,} ({summary.ectopic_count:,} ectopic)"
    if math.isfinite(summary.heart_rate):
        beats += f", mean {heart_rate(summary.heart_rate)}"
    rows.append(("Beats", beats))
    if summary.duration:
        share = summary.analysable_time / summary.duration
        rows.append(("Analysable", f"{share:.0%} of the recording"))
    if summary.gaps:
        missing = sum(gap.duration for gap in summary.gaps)
        rows.append(("Gaps", f"{len(summary.gaps):,}, in all {missing:,.1f} s"))
    heading = f"{printable(info.name)}: {clock(summary.duration)}, {describe(info)}"
    return heading, [*rows, *_channel_rows(info)]


def _frequency_rows(summary: Summary) -> list[tuple[str, str]]:
    if reason := summary.reason:
        why = as_clause(wording.REASONS.get(reason, ""))
        return [("Frequency", f"none: {reason}" + (why and f" ({why})"))]
    low, high = summary.quartiles
    value = hertz(summary.frequency)
    spread = f"middle half {low:.2f} to {high:.2f} Hz; given for {summary.coverage:.0%} of the AF"
    rows = [("Frequency", value), ("", spread)]
    if summary.method != "auto":
        median = f"the windows' own peaks: median {summary.frequencies.quantile(0.5):.2f} Hz,"
        rows = [("Frequency", f"{value}, the peak of the mean spectrum"), ("", median), rows[1]]
    if math.isfinite(summary.second_frequency):
        rows.append(("Second peak", hertz(summary.second_frequency)))
    return rows


def _rhythm_rows(summary: Summary, assume_af: bool) -> list[tuple[str, str]]:
    if not summary.analysable_time:
        return [("AF burden", "unknown: nothing could be analysed")]
    if assume_af:
        return [("AF burden", "not measured: AF was assumed")]
    count = len(summary.episodes)
    episodes = f"{count:,} episode{'s' * (count != 1)}"
    rows = [("AF burden", f"{summary.af_burden:.1%} of the analysable time, in {episodes}")]
    if not summary.has_burden:
        rows = [("AF burden", "unknown: no episode was found, but the rhythm is mostly unclear")]
    elif summary.unclear_share >= wording.NOTABLE:
        most = summary.af_burden + summary.unclear_share
        rows.append(("", f"up to {most:.1%} if the unclear time is AF too"))
    for one in summary.episode_table[:_LISTED_EPISODES]:
        value = hertz(one["frequency"]) if math.isfinite(one["frequency"]) else "no frequency"
        kind = "  flutter" * (one["rhythm"] == Rhythm.FLUTTER)
        span = f"{clock(one['start'])} to {clock(one['end'])}"
        rows.append(("", f"{span}  {value}{kind}; {wording.ENDS[one['end_reason']]}"))
    if count > _LISTED_EPISODES:
        rows.append(("", f"and {count - _LISTED_EPISODES:,} more; --json or --out lists them all"))
    if summary.flutter_burden:
        rows.append(
            (
                "Flutter",
                f"{summary.flutter_burden:.1%} of the analysable time, counted in the AF burden",
            )
        )
    if summary.unclear_share:
        share = f"{summary.unclear_share:.1%} of the analysable time"
        rows.append(("Unclear", f"{share}; AF or flutter is not ruled out there"))
    return rows


def _interference_rows(summary: Summary) -> list[tuple[str, str]]:
    kind, rate, share = summary.interference
    if share < 0.01:  # a clean recording has a few such updates too
        return []
    hidden = summary.totals.statuses[:, INTERFERENCE].sum() / summary.totals.count
    return [
        ("Artefact", wording.interference_words(kind, rate)),
        ("", f"interference for {share:.1%} of the time; it hid the atria for {hidden:.1%}"),
    ]


def _channel_rows(info: SourceInfo) -> list[tuple[str, str]]:
    """Every channel that was used, since the choice among a file's may not be the user's."""
    names = printable(", ".join(info.leads))
    if len(info.channels) > len(info.leads):
        names += f" ({len(info.leads)} of {len(info.channels)}; --leads chooses)"
    lines = textwrap.wrap(names, 66, break_on_hyphens=False, break_long_words=False)
    return [("" if number else "Channels", line) for number, line in enumerate(lines)]
