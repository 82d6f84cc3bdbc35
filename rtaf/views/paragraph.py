"""How a result was obtained, as a paragraph for the methods of a paper."""

from rtaf.safe.text import printable
from rtaf.settings import Settings
from rtaf.sources.base import SourceInfo
from rtaf.stages.timing import HIGH_HZ, HOP_S, LOW_HZ, SLOWEST_HZ, WINDOW_HOPS
from rtaf.summary import Summary
from rtaf.summary.plan import Plan

_SASSI, _LLINARES = "Sassi et al., 2007", "Llinares and Igual, 2009"
# Where each published method is described, unless it is by Llinares and Igual.
_SOURCES = {
    **dict.fromkeys(("lomb", "issa"), _SASSI),
    **dict.fromkeys(("sparse-bss", "sparse-bss-whole"), "Sánchez et al., 2006"),
    **dict.fromkeys(("dpwt", "awa"), "Sánchez et al., 2003"),
}
_WINDOWS = f"in windows of {WINDOW_HOPS * HOP_S:g} s"


def methods_paragraph(info: SourceInfo, settings: Settings, summary: Summary, version: str) -> str:
    plan, leads = summary.plan, printable(", ".join(info.leads))
    since = f", from {info.offset:g} s into the recording" if info.offset else ""
    sentences = [
        f"The ECG (lead{'s' * (len(info.leads) > 1)} {leads}; {info.fs:g} Hz; "
        f"{summary.duration:.0f} s{since}) was analysed with rtaf {version}.",
        *_labels(plan, settings),
        *_frequency(settings),
    ]
    if not settings.assume_af:
        sentences.append("The AF burden is the share of the analysable time in AF or flutter.")
    if mark := plan.change_at:
        later = f"from {plan.delay:g} s " * bool(plan.delay)
        sentences.append(
            f"The change is the frequency over {plan.after:g} s {later}after the mark at "
            f"{mark.time:g} s, less that over the {plan.before:g} s before it; its 95% interval "
            "allows for the spontaneous variation of the frequency."
        )
    return " ".join(sentences)


def _labels(plan: Plan, settings: Settings) -> list[str]:
    def source(option: str) -> str:
        return f" ({printable(plan.label_files[option])})" if option in plan.label_files else ""

    beats = "Beats were detected automatically."
    if plan.beats is not None:
        beats = f"The user's own beats were used{source('beats')}."
    episodes = "Episodes of atrial fibrillation (AF) and flutter were detected automatically."
    if plan.episodes is not None:
        episodes = f"Episodes of atrial fibrillation (AF) were the user's own{source('episodes')}."
    elif settings.assume_af:
        episodes = "The rhythm was assumed to be atrial fibrillation (AF) or flutter."
    said = [beats, episodes]
    if plan.corrected:
        said.append(f"A reader's corrections were applied{source('corrections')}.")
    if plan.min_episode:
        said.append(f"Episodes shorter than {plan.min_episode:g} s were not counted.")
    if seconds := sum(end - start for start, end in plan.left_out):
        said.append(f"The user excluded {seconds:.0f} s of the ECG{source('exclude')}.")
    return said


def _frequency(settings: Settings) -> list[str]:
    if settings.method != "auto":
        return [
            f"The dominant atrial frequency was estimated {_WINDOWS} by the method "
            f"'{settings.method}' ({_SOURCES.get(settings.method, _LLINARES)}), with the "
            "departures that rtaf's manual lists.",
            f"The recording's frequency is the peak of their mean spectrum, from {LOW_HZ} to "
            f"{HIGH_HZ} Hz.",
        ]
    steps = {
        "templates": f"the QRST complexes were subtracted by adaptive templates ({_LLINARES})",
        "filling": f"unreliable samples were filled by singular spectrum analysis ({_SASSI})",
    }
    done = [words for stage, words in steps.items() if stage not in settings.without]
    return [
        *[f"In each lead, {', and '.join(done)}."] * bool(done),
        f"The dominant atrial frequency ({SLOWEST_HZ} to {HIGH_HZ} Hz) was taken every {HOP_S} s "
        f"from a weighted Lomb periodogram (Lomb, 1976) {_WINDOWS} (method 'auto'), and was "
        "withheld where no peak was clear.",
        *[f"These stages were turned off: {', '.join(settings.without)}."] * bool(settings.without),
        "The recording's frequency is the median over its episodes.",
    ]
