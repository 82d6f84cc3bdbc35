"""The report's sentences and figures, as plain text."""

import math
import os

from rtaf.events import Rhythm, Status
from rtaf.safe.text import printable
from rtaf.sinks import Context
from rtaf.views.clock import duration
from rtaf.views.report.findings import Findings
from rtaf.views.report.numbers import NONE, percent, span
from rtaf.views.report.pauses import LONG_PAUSE_S, PAUSE_S
from rtaf.views.report.resting import LONGEST_S
from rtaf.views.wording import NOTABLE, interference_words, sentence_case


class Words:
    """One method for each part of `assets/report.html`."""

    def __init__(self, context: Context, findings: Findings) -> None:
        self._info, self._settings, self._summary = context.info, context.settings, context.summary
        self._findings = findings
        self.name = printable(context.info.name)
        self.is_corrected = context.summary.plan.corrected

    def subtitle(self) -> str:
        start, offset = self._info.start_time, self._info.offset
        if start:
            return f"Starts {start.day} {start:%b %Y, %H:%M:%S %Z}".strip() + "."
        if self._info.time_of_day is not None:
            return f"Starts at {self._info.time_of_day:%H:%M:%S}, date unknown."
        where = f"{duration(offset)} into the recording" if offset else "the start"
        return f"No clock time is known, so times count from {where}."

    def verdict(self) -> tuple[str, str]:
        """The finding in a few words, and in a sentence."""
        summary = self._summary
        if summary.is_too_short:
            length = duration(summary.duration)
            return "Too short to analyse", f"There is {length} of signal, and a result takes 10 s."
        if not self.is_usable():
            cause = "too noisy" if summary.reason == Status.NOISE else "flat or missing"
            return "No usable signal", f"The ECG is {cause}, so nothing can be said about AF."
        readable = f"{duration(summary.analysable_time)} that could be analysed"
        if not summary.episodes:
            return self._no_episodes(readable)
        title, sentence = "AF assumed", f"The rhythm was not tested in the {readable}."
        if not self._settings.assume_af:
            title = sentence_case(" and ".join(self._rhythms())) + " found"
            found = sentence_case(" or ".join(self._rhythms()))
            sentence = f"{found} in {duration(summary.af_time)} of the {readable}."
        if math.isnan(summary.frequency):
            hidden = summary.reason == Status.INTERFERENCE
            cause = "Interference hid it." if hidden else "No atrial peak was clear enough."
            if summary.reason.startswith("too little"):
                cause = "That is too little to give the recording a frequency."
            return f"{title}, but no frequency", f"{sentence} {cause}"
        return title, sentence

    def _no_episodes(self, readable: str) -> tuple[str, str]:
        summary = self._summary
        if summary.unclear_share > 0.5:
            unclear = f"{duration(summary.unclear_time)} of the {readable}"
            return "Rhythm unclear", f"AF or flutter was neither shown nor ruled out in {unclear}."
        title = "No AF found"
        if summary.dropped_under:
            title = f"No episode of {duration(summary.plan.min_episode)} or more"
        if summary.unclear_share >= NOTABLE:
            title += ", but the rhythm is partly unclear"
        return title, f"None in the {readable}, so there is no atrial frequency."

    def _rhythms(self) -> list[str]:
        """Those that name an episode, or fill a notable part of the episodes."""
        summary = self._summary
        named = set(summary.episode_table["rhythm"])
        share = summary.flutter_burden / (summary.af_burden or 1)
        found = {
            "AF": Rhythm.AF in named or share <= 1 - NOTABLE,
            "flutter": Rhythm.FLUTTER in named or share >= NOTABLE,
        }
        return [name for name, holds in found.items() if holds]

    def cautions(self) -> list[str]:
        """What a reader must know beside the finding, as sentences."""
        summary, findings, said = self._summary, self._findings, []
        af, flutter = (tally.quantile(0.5) for tally in findings.frequencies.values())
        if math.isfinite(af + flutter + summary.frequency) and len(self._rhythms()) == 2:
            said.append(f"the median is {af:.1f} Hz in AF, and {flutter:.1f} Hz in flutter")
        if math.isfinite(second := summary.second_frequency):
            share = percent(summary.frequencies.second_share)
            said.append(f"{share} of the values have a second atrial peak, around {second:.1f} Hz")
        if summary.unclear_share >= NOTABLE and (summary.episodes or summary.unclear_share <= 0.5):
            said.append(f"in {duration(summary.unclear_time)}, AF was neither shown nor ruled out")
        said += [
            f"interference for {duration(seconds)}: {interference_words(kind, rate)}"
            for kind, rate, seconds, _ in summary.totals.nuisances()
            if seconds >= NOTABLE * summary.analysable_time
        ]
        said += [*summary.plan.remarks(), *self._review()]
        return [f"{sentence_case(phrase)}." for phrase in said]

    def _review(self) -> list[str]:
        reviews = self._summary.episode_table["review"].tolist()
        if not (reviews and self.is_corrected):
            return []
        confirmed, added, unread = map(reviews.count, ("confirmed", "added", ""))
        return [
            f"of {len(reviews):,} episode{'s' * (len(reviews) > 1)}: {confirmed:,} confirmed, "
            f"{added:,} added or moved by the reader, {unread:,} not read"
        ]

    def warnings(self) -> list[str]:
        """Without the folders of the files, which may name a patient or a place."""
        said = self._summary.warnings
        for folder in sorted({f"{path.parent}{os.sep}" for path in self._info.files}, reverse=True):
            said = [one.replace(folder, "") if len(folder) > 2 else one for one in said]
        return list(map(printable, said))

    def is_usable(self) -> bool:
        return self._summary.analysable_time > 0

    def frequency(self) -> tuple[str, str, str] | None:
        """In Hz, in fpm, and what kind of figure it is."""
        hertz = self._summary.frequency
        if math.isnan(hertz):
            return None
        kind = "Median" if self._settings.method == "auto" else "Peak of the mean spectrum:"
        return f"{hertz:.1f}", f"{60 * hertz:.0f}", f"{kind} atrial frequency"

    def figures(self) -> list[tuple[str, str, str]]:
        """The summary: each figure's name, value and a detail."""
        summary, findings, pauses = self._summary, self._findings, self._findings.pauses
        share = summary.analysable_time / summary.duration if summary.duration else 0
        figures = [
            ("Length", duration(summary.duration), ""),
            ("Analysable", percent(share), duration(summary.analysable_time)),
        ]
        if not self.is_usable():
            return figures
        longest = max((end - start for start, end, _ in summary.episodes), default=None)
        low, lower, median, upper, high = map(
            summary.frequencies.quantile, (0.05, 0.25, 0.5, 0.75, 0.95)
        )
        spread = ("Frequency spread", NONE, "")
        if math.isfinite(median + summary.frequency):
            detail = f"middle half; 90% in {span(low, high, 1)}"
            if self._settings.method != "auto":
                detail = f"of the windows' own peaks; {detail}"
            spread = ("Frequency spread", f"{span(lower, upper, 1)} Hz", detail)
        rate = ("Heart rate", NONE, "")
        if math.isfinite(summary.heart_rate):
            detail = f"mean; {span(findings.slowest, findings.fastest, 0)} over 10 s"
            rate = ("Heart rate", f"{summary.heart_rate:.0f} bpm", detail)
        if summary.duration <= LONGEST_S:
            return [*figures, (*rate[:2], "mean"), *[spread] * (lower < upper)]
        pause = ""
        if pauses.longest:
            pause = f"longest {pauses.longest.length:.1f} s"
            pause += f"; {pauses.long_count} over {LONG_PAUSE_S:g} s" if pauses.long_count else ""
        return [
            *figures,
            *self._burdens(),
            (
                "Episodes",
                f"{len(summary.episodes):,}",
                f"longest {duration(longest)}" if longest else "",
            ),
            spread,
            ("AF time with a frequency", percent(summary.coverage) if longest else NONE, ""),
            rate,
            (f"Pauses of {PAUSE_S:g} s or more", f"{pauses.count:,}", pause),
        ]

    def _burdens(self) -> list[tuple[str, str, str]]:
        summary = self._summary
        if self._settings.assume_af:
            return [("AF burden", NONE, "AF was assumed")]
        burden, detail = percent(summary.af_burden), "of the analysable time"
        if not summary.has_burden:
            burden, detail = "Unknown", "no episode found"
        if summary.unclear_share >= NOTABLE:
            most = percent(summary.af_burden + summary.unclear_share)
            detail += f"; up to {most} with the unclear"
        return [
            ("AF burden", burden, detail),
            (
                "Flutter",
                percent(summary.flutter_burden),
                "of the analysable time; counted in the AF burden",
            ),
            ("Rhythm unclear", percent(summary.unclear_share), "of the analysable time"),
        ]

    def settings(self) -> list[tuple[str, str]]:
        info, settings, summary = self._info, self._settings, self._summary
        rows = [
            ("Input", f"{printable(info.format)}, {info.fs:g} Hz"),
            ("Leads", printable(", ".join(info.leads))),
            ("Method", settings.method),
            ("Rhythm test", "off: AF was assumed" if settings.assume_af else "on"),
            ("Beats", f"{summary.beat_count:,}, of which {summary.ectopic_count:,} ectopic"),
        ]
        rows += [
            (f"User's {one}", printable(name)) for one, name in summary.plan.label_files.items()
        ]
        return rows + (
            [("Stages turned off", ", ".join(settings.without))] if settings.without else []
        )
