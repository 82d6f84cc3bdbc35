"""GE MUSE, Philips and HL7 aECG XML, through ecgdatakit.

It parses the patient's fields too. Only the rhythm strip and its time are kept.
"""

import re
from contextlib import suppress
from pathlib import Path
from xml.parsers import expat

from rtaf.sources.channels import Channel
from rtaf.sources.files.libraries import failures_explained, library, silenced, whole_file
from rtaf.sources.files.parts import Strip, Strips

MOST_BYTES = 64 << 20
MOST_DEPTH = 100
MOST_ELEMENTS = 500_000

_COMPLAINTS = {
    "CRC": "it fails a checksum, so its samples may be damaged",
    "(rhythm series|sets in the rhythm series).*only the first|Additional Rhythm": (
        "it holds more ECG than its first rhythm strip, which alone is read"
    ),
}


class RestingEcg(Strips):
    def __init__(self, path: Path, format: str) -> None:
        super().__init__(path)
        self.format = format
        self._check_xml(whole_file(self, MOST_BYTES))
        parser = library("ecgdatakit", self).FileParser
        with failures_explained(self), silenced("ecgdatakit") as caught:
            record = parser().parse(self.path)
        for pattern, complaint in _COMPLAINTS.items():
            if any(re.search(pattern, str(one.message), re.IGNORECASE) for one in caught):
                self.warn(complaint)
        self.clock, strips = record.recording.date, []
        for lead in record.leads:
            channel = Channel(lead.label, lead.units, "ECG", float(lead.sampling_rate))
            strips.append(Strip(channel, lead.samples))
        self.set_parts([strips])

    def _check_xml(self, data: bytes) -> None:
        depth = elements = 0

        def start(*_: object) -> None:
            nonlocal depth, elements
            depth, elements = depth + 1, elements + 1
            if depth > MOST_DEPTH or elements > MOST_ELEMENTS:
                raise self.error(
                    f"rtaf reads XML of {MOST_ELEMENTS:,} elements, nested {MOST_DEPTH} deep, at "
                    "most; export it again, one ECG a file"
                )

        def end(_: str) -> None:
            nonlocal depth
            depth -= 1

        def entity(*_: object) -> None:
            raise self.error("its XML declares entities, which no ECG needs; export it again")

        # Tags read the same in every code page, whichever one the file declares.
        parser = expat.ParserCreate("UTF-16" if b"\0" in data[:8] else "ISO-8859-1")
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.EntityDeclHandler = entity
        with suppress(expat.ExpatError):
            parser.Parse(data.removeprefix(b"\xef\xbb\xbf").lstrip(), True)
