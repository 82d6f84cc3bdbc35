"""Which patients rtaf is designed on, and which are its test set.

Fits, unit tests and choices of design use `design`. The test set is only ever scored, by
`bench.validation`. All records of one patient lie on one side, and in one fold.
"""

import re
import zlib
from pathlib import Path

from bench.common import records

FOLDS = 5

# Where patients are too few to be drawn by lot, those of the test set are named.
_NAMED_FOR_TEST = {
    "mitdb": ("102", "106", "114", "116", "215", "220", "223"),
    "cpsc2021": ("21", "92"),
    "iafdb": ("iaf3", "iaf7"),
    "vfdb": ("421", "429", "609", "611"),
    "cpsc2018": (),
}
_ALL_FOR_TEST = ("afpdb_test", "mimic_perform")
# These were studied when a fault was found in them, so they can test nothing.
_STUDIED = (
    *("afpdb_test/21", "afpdb_test/22", "afpdb_test/23", "afpdb/12", "aftdb/a29", "afdb/08219"),
    *("chapman/JS00459", "ludb/45", "ltafdb/01", "mimic_perform/af_015", "qtdb/sel35"),
    *("qtdb/sel37", "svdb/845", "svdb/867"),
)
_DATABASE_OF_FOLDER = {
    "afpdb_paf": "afpdb",
    "chapman_more": "chapman",
    "ltafdb_hour": "ltafdb",
    "ptbxl_100hz": "ptbxl",
    "svdb_more": "svdb",
}

# nstdb has one recording of each noise, so it is split by time: the test set has the last third.
DESIGN_NOISE, TEST_NOISE = slice(0, 432_000), slice(432_000, None)


def patient(record: Path) -> str:
    """As `database/name`. Where a database does not say who is who, each record is a patient."""
    folder, name = record.parent.name, record.name
    database = _DATABASE_OF_FOLDER.get(folder, folder)
    if database == "nstdb":
        return "mitdb/118"
    if database == "qtdb" and re.fullmatch(r"sel8\d\d", name):
        return f"svdb/{name[3:]}"
    if database.startswith("afpdb"):  # records come in pairs, and p02c goes on from p02
        name = str((int(name[1:3]) + 1) // 2)
    elif database == "aftdb":  # t01 goes on from s01, and the pairs among the b records are secret
        name = "b" if name[0] == "b" else name.replace("t", "s")
    elif database == "mitdb":
        name = name.replace("202", "201")
    elif database == "cpsc2021":
        name = name.split("_")[1]
    elif database in ("iafdb", "ptbxl"):
        name = name.split("_")[0]
    return f"{database}/{name.removeprefix('mimic_perform_')}"


def in_test_set(record: Path) -> bool:
    who = patient(record)
    database, name = who.split("/")
    if who in _STUDIED:
        return False
    if database in _NAMED_FOR_TEST:
        return name in _NAMED_FOR_TEST[database]
    if database == "aftdb":
        return name.startswith("a")
    # svdb 842 has more onsets and ends than any other record with signals.
    return database in _ALL_FOR_TEST or who == "svdb/842" or _lot(who) % 3 == 0


def fold(record: Path) -> int:
    """The fold of the design set that holds a record."""
    return _lot(patient(record)) // 3 % FOLDS


def design(folder: str) -> list[Path]:
    return [record for record in records(folder) if not in_test_set(record)]


def tested(folder: str) -> list[Path]:
    return [record for record in records(folder) if in_test_set(record)]


def _lot(who: str) -> int:
    return zlib.crc32(who.encode())
