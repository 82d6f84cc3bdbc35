"""What the lines above a text table say of its rate, unit, lead and start.

They may hold a patient's name and birth date, so nothing else is taken from them, and no message
quotes them.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, time

from rtaf.samples import millivolts_per
from rtaf.sources.channels import Channel, is_familiar, is_lead_name
from rtaf.sources.files.tables.cells import clean, clock_of, kind_of
from rtaf.sources.files.tables.names import is_birth_name, name_and_unit, seconds_per

# Of a longer preamble, this many lines at each end are read.
_MOST_LINES = 500
_LONGEST_LINE = 200

# An Apple Watch writes its decimal comma unquoted, so a spreadsheet may make a separator of it.
_VALUE = r"(?<![\d.])(\d{1,6}(?:[.,;\t]\d+)?)"
_HERTZ = re.compile(
    rf"{_VALUE}\W{{0,3}}(k?)(hertz|herc|hz|sps|гц|герц|赫兹|赫茲|ヘルツ|헤르츠"
    r"|(?:samples|points)(?: per |/)s)"
)
_WATCH_RATE = re.compile(r'[,;\t]"?(5[01]\d(?:[.,;\t]\d+)?)\s*[^\W\d]')
_INTERVAL = re.compile(
    r"\W*(?:(?:sampl\w*|abtast)[ _]?(?:interval+|period)|interval+|dt)\W+"
    r"(\d[\d.,]*(?:e-\d+)?)\W{0,3}(\w+)\W*|\W*(\d[\d.,]*) ?(\w+)/sample\W*"
)
_LISTING = re.compile(
    r"\W*(?:(?P<units>unit(?:s|és|names?)|einheiten|unidades)|channel ?(?:titles?|names)|channels"
    r"|labels|leads|columns|signals|kanäle|ableitungen|canaux|canales|d[eé]riva[ct]ione?s)"
    r"\s*[:=][\s,;]*(?P<cells>.+)",
    re.IGNORECASE,
)
_RATE_KEY = r"sampl\w*[ _-]?(?:rate|freq\w*)|\bfs\b|\bsrate|abtast|messrate|chantillonnage|muestreo"
_KEYED_RATE = re.compile(rf"(?:{_RATE_KEY})\w*(?:\W*(?:in )?hz)?\W+{_VALUE}\W*$")
_OTHER_RATE = re.compile(r"filt|notch|pass|mains|line|netz|band|cut|heart|puls|\b[hl]pf?\b")
_PAIR = re.compile(r"\W*(\w[^,;:=|\t\"]*?)\"?\s*[,;:=|\t]+\s*\"?([^,;|\t\"]+)\"?([,;|\t].*)?")
_UNIT_KEY = re.compile(r"\bunit|einheit|unidad|eenheid|enhe[dt]|единиц|単位|单位")
_START_KEY = re.compile(r"record(ed|ing) (date|time)|start|aufzeichnungsdatum|enregistrement")


@dataclass
class Preamble:
    fs: float | None = None
    unit: str = ""
    lead: str = ""
    clock: datetime | time | None = None
    channels: tuple[Channel, ...] = ()
    gains: Sequence[float] = ()
    start: int = 0
    """The columns, what a count is worth in each, and the first sample's line, where the program
    that wrote the table has a known way of stating them."""
    lists: dict[str, list[str]] = field(default_factory=dict)
    """The `names` and `units` that follow a key such as `Channels:`."""
    unit_line: int | None = None
    """Which line gave `unit`. It looks like a header of two columns, and is none."""

    def listed(self, width: int) -> list[Channel]:
        """The columns that its lists name. They may leave out a first column of times."""
        names, units = (self.lists.get(key, []) for key in ("names", "units"))
        if not 0 <= width - len(names) <= 1 or not any(map(_is_channel_name, names)):
            return []
        channels = [name_and_unit(name) for name in names]
        if len(units) == len(names):
            channels = [Channel(one.name, unit) for one, unit in zip(channels, units, strict=True)]
        return [Channel("time")] * (width - len(names)) + channels


def _is_channel_name(name: str) -> bool:
    return kind_of(name) == "text" and is_familiar(name_and_unit(name).name)


def read_preamble(lines: Sequence[str]) -> Preamble:
    near = [at for at in range(len(lines)) if min(at, len(lines) - 1 - at) < _MOST_LINES]
    lines = [lines[at] for at in near]
    short = [line if len(line) <= _LONGEST_LINE else "" for line in lines]
    found = Preamble(_rate([line.casefold() for line in short]))
    # An Apple Watch keeps its layout in every language.
    watch = any(re.search(r"\bWatch\d", line) for line in short)
    if watch and not found.fs:
        found.fs = next((_hertz(one) for one in map(_WATCH_RATE.search, short) if one), None)
    # OpenBCI's columns are in microvolts, which its files leave unsaid.
    if short and "openbci" in short[0].casefold():
        found.unit = "uV"
    previous = ""
    for at, line in zip(near, short, strict=True):
        if listing := _LISTING.fullmatch(line):
            cells = [clean(cell) for cell in re.split(r"[,;|\t]", listing["cells"].strip(" ,;\t"))]
            found.lists.setdefault("units" if listing["units"] else "names", cells)
        if not (pair := _PAIR.fullmatch(line)):
            continue
        key, value = pair[1].casefold(), pair[2].strip()
        # In a language not listed, the unit is known by following the lead.
        after_lead = is_lead_name(" ".join(previous.split()[-1:])) and found.fs and value != "V"
        several = len(set(found.lists.get("units", ()))) > 1
        if millivolts_per(value) and (_UNIT_KEY.search(key) or after_lead or watch) and not several:
            found.unit, found.unit_line = value, at
            found.lead = previous.split()[-1] if after_lead else ""
        elif (_START_KEY.search(key) or watch) and ":" in value and not is_birth_name(key):
            found.clock = clock_of(re.sub(r" (?=[-+]\d{4}$)", "", value))
        previous = value
    return found


def _rate(lines: Sequence[str]) -> float | None:
    """A line that names the sampling rate wins over one that only spells out hertz. Where lines
    disagree, the rate is unknown."""
    named, bare = set(), set()
    for line in lines:
        hertz = _HERTZ.search(line)
        if interval := _INTERVAL.fullmatch(line):
            length, unit = filter(None, interval.groups())
            with suppress(ValueError, ZeroDivisionError):
                named.add(
                    float(f"{1 / float(length.replace(',', '.')) / (seconds_per(unit) or 0):.7g}")
                )
        elif key := re.search(_RATE_KEY, line):
            if found := _HERTZ.search(line, key.end()) or _KEYED_RATE.search(line) or hertz:
                named.add(_hertz(found))
        elif hertz and not _OTHER_RATE.search(line) and (hertz[3] != "hz" or _hertz(hertz) > 100):
            bare.add(_hertz(hertz))
    rates = named or bare
    return (rates.pop() or None) if len(rates) == 1 else None


def _hertz(found: re.Match[str]) -> float:
    return float(re.sub(r"[,;\t]", ".", found[1])) * (1000 if "k" in found.groups() else 1)
