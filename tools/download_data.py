"""Fetches from PhysioNet the recordings that the tests and benchmarks read.

    python tools/download_data.py [--to FOLDER] [DATABASE ...]

Files that are already there are kept, so a broken run can be resumed. The data stays under its own
licences: see each database's page, credit its authors, and Goldberger et al. (2000).

MIMIC PERform AF (Charlton et al. 2022) is not on PhysioNet. Put its WFDB records in `mimic_perform`
yourself, or do without: nothing is fitted to it.
"""

import argparse
import hashlib
import http.client
import os
import re
import sys
import urllib.error
import urllib.request
import zipfile
from collections import Counter
from functools import cache
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory

from rtaf.sources.files.physionet import read_checksums

BASE_URL = "https://physionet.org/files"

_MITDB = (
    "101 102 106 107 108 109 112 114 115 116 118 119 122 124 "
    "201 203 205 207 208 209 215 220 223 230"
)
_AFDB = (
    "00735 03665 04015 04043 04048 04126 04746 04908 04936 05091 05121 05261 06426 06453 06995 "
    "07162 07859 07879 07910 08215 08219 08378 08405 08434 08455"
)
_LTAFDB = (
    "00 01 03 05 06 07 08 11 12 13 15 16 17 18 19 20 21 22 23 24 25 26 28 30 32 33 34 35 37 38 "
    "39 42 43 44 45 47 48 49 51 53 54 55 56 58 60 62 64 65 68 69 70 71 72 74 75 100 101 102 103 "
    "105 110 111 112 113 114 115 116 117 118 119 120 121 122 200 201 202 203 204 205 206 207 "
    "208"
)
_QTDB = (
    "31 33 35 37 39 41 43 45 47 49 51 301 307 803 811 821 847 853 871 873 883 891 14157 16265 "
    "16273 16483 16539 16773 16795 17453 e0107 e0111 e0121 e0129 e0133 e0203 e0211 e0303 e0405 "
    "e0409 e0411 e0509 e0603 e0607 e0609"
)
_PTBXL = {
    "flutter+AF": "17",
    "flutter": "18 20 23 34 347 449",
    "paced": "143 144 190 382 385 498",
    "AF": "152 282 307 318 321 330 337 351 428 452 482 500",
    "atrial ectopy": "257 269 271 316 421 427",
    "flutter+SVT": "336",
}
_PTBXL_100HZ = {
    "AF": (
        "547 557 567 569 581 594 598 608 610 634 636 637 656 674 691 697 699 703 717 722 731 759 "
        "761 820 825 828 829 846 859 866 872 908 923 939 942 963 1012 1017 1026 1039 1052 1053 "
        "1065 1075 1077 1111 1126 1164 1178 1179 1193 1203 1229 1233 1275 1404 1419 1430 1439 "
        "1486 1500 1502 1508 1524 1586 1624 1627 1646 1688 1755 1763 1798 1799 1801 1815 1817 "
        "1858 1889 1901 1914 1941 1942 1962 1965 1967 1977 1992"
    ),
    "atrial ectopy": (
        "575 604 631 632 646 676 704 750 756 757 763 816 826 861 882 894 896 907 964 1011 1019 "
        "1036 1046 1057 1084 1134 1165 1168 1171 1184 1232 1325 1381 1413 1777 1828 1837 1855 "
        "1863 1864 1907 1948 1975"
    ),
    "sinus tachycardia": (
        "622 626 652 698 738 807 849 855 857 860 887 892 924 943 969 976 978 995 1055 1074 1158 "
        "1210 1214 1219 1234 1329 1375 1380 1412 1520 1528 1551 1556 1557 1611 1628 1635 1670 "
        "1689 1738 1761 1764 1806 1819 1820 1823 1847 1876 1877 1894 1902 1930 1951 1970 1984 "
        "1986"
    ),
    "flutter": "706 858 1173 1773",
    "SVT": "1033 1919",
    "paced": "1399 1461 1596 1641 1674 1717 1908",
}
_CHAPMAN_MORE = {
    "sinus tachycardia": (
        "294 305 314 327 329 332 337 339 348 363 364 372 375 382 387 391 394 395 410 424 428 429 "
        "444 447 449 465 470 480 488 500 501 509 515 524 533 538 548 558 561 563 564 565 567 571 "
        "574 575 583 585 588 594 596 1054 1055 1056 1058 1062 1066 1071 1072 1089 1090 1100 1132 "
        "1150 5457 6908"
    ),
    "AF": (
        "495 498 503 504 507 536 545 562 573 589 590 591 597 1064 1065 1069 1088 1099 1102 1117 "
        "1119 1122 1126 1127 1130 1131 1136 1138 1149"
    ),
    "flutter": "1063 1079 1096 1134 9740",
}
_SVDB_MORE = (*range(801, 812, 2), *range(821, 830, 2), *range(841, 894, 2), 842)
_VFDB = "418 419 421 423 427 429 609 611"
_IAFDB = "1_afw 1_ivc 1_svc 1_tva 3_ivc 3_svc 3_tva 5_ivc 5_svc 5_tva 7_ivc 7_svc 7_tva"
_AFTDB = [
    *(f"learning-set/{group}{n:02}" for group in "nst" for n in range(1, 11)),
    *(f"test-set-a/a{n:02}" for n in range(1, 31)),
    *(f"test-set-b/b{n:02}" for n in range(1, 21)),
]
_CPSC2021 = "0_1 0_2 8_2 8_3 8_4 8_10 21_7 21_8 21_9 25_24 66_16 92_4 92_12 92_19"
_IN_DATABASE = re.compile(r"(.*/\d+\.\d+\.\d+)/(.+)")
_CHALLENGE = "challenge-2021/1.0.3/training"

# For each database: its folder on the server, its records, and their files.
PLAIN = {
    "mitdb": ("mitdb/1.0.0", _MITDB.split(), "hea dat atr"),
    "aftdb": ("aftdb/1.0.0", _AFTDB, "hea dat qrs"),
    "iafdb": ("iafdb/1.0.0", [f"iaf{name}" for name in _IAFDB.split()], "hea dat"),
    "afpdb": ("afpdb/1.0.0", ["p02", "p02c", "p04c", "p08c", "p20c", "p24", "p24c"], "hea dat qrs"),
    "afdb": ("afdb/1.0.0", _AFDB.split(), "hea atr qrs"),
    "afpdb_paf": (
        "afpdb/1.0.0",
        [f"p{n:02}{part}" for n in range(1, 25) if n not in (15, 16) for part in ("", "c")],
        "hea dat qrs",
    ),
    "ltafdb": ("ltafdb/1.0.0", _LTAFDB.split(), "hea atr"),
    "ltafdb_hour": ("ltafdb/1.0.0", ["01"], "hea dat atr"),
    "afpdb_test": ("afpdb/1.0.0", [f"t{n:02}" for n in range(1, 51)], "hea dat qrs"),
    "svdb": ("svdb/1.0.0", ["800"], "hea dat atr"),
    "svdb_more": ("svdb/1.0.0", [str(n) for n in _SVDB_MORE], "hea dat atr"),
    "vfdb": ("vfdb/1.0.0", _VFDB.split(), "hea dat atr"),
    "ludb": ("ludb/1.0.1/data", [str(n) for n in range(1, 200, 2)], "hea dat ii"),
    "cpsc2018": (
        f"{_CHALLENGE}/cpsc_2018/g1",
        [f"A{n:04}" for n in (9, 17, 43, 71, 86, 122, 126, 145, 150)],
        "hea mat",
    ),
}

# Of the sets of short records, the first so many of each rhythm are taken. They need not be the
# very strips that the figures cover.
CINC_QUOTAS = {"AF": 446, "sinus": 712, "other": 1091, "noise": 172}
CHAPMAN_QUOTAS = {
    "AF": 85,
    "flutter": 31,
    "sinus": 15,
    "sinus variant": 20,
    "sinus tachycardia": 25,
    "atrial ectopy": 12,
}
_CINC_RHYTHMS = {"A": "AF", "N": "sinus", "O": "other", "~": "noise"}
_SNOMED_RHYTHMS = {
    "164889003": "AF",
    "164890007": "flutter",
    "426783006": "sinus",
    "426177001": "sinus variant",
    "427084000": "sinus tachycardia",
    "284470004": "atrial ectopy",
}


class DownloadError(Exception):
    pass


def read(url: str) -> bytes:
    try:
        with urllib.request.urlopen(url, timeout=60) as reply:
            return reply.read()
    except (OSError, ValueError, http.client.HTTPException) as error:
        if isinstance(error, urllib.error.HTTPError):
            error.close()
        raise DownloadError(f"cannot fetch {url}: {error}. Run again to resume.") from error


def store(path: Path, content: bytes) -> None:
    """Write a file whole or not at all."""
    partial = path.with_name(path.name + ".part")
    partial.write_bytes(content)
    partial.replace(path)


@cache
def _checksums(database_url: str) -> dict[str, str]:
    try:
        listed = read(f"{database_url}/SHA256SUMS.txt")
    except DownloadError as error:
        if getattr(error.__cause__, "code", None) != 404:
            raise
        print(f"{database_url} lists no checksums, so its files are not checked", file=sys.stderr)
        return {}
    with TemporaryDirectory() as folder:
        (path := Path(folder, "sums")).write_bytes(listed)
        return read_checksums(path)


def fetch(url: str, folder: Path) -> Path:
    """A file is kept only if it has the checksum that its database lists."""
    path = folder / url.rsplit("/", 1)[1]
    if not path.exists():
        content, (database_url, name) = read(url), _IN_DATABASE.fullmatch(url).groups()
        digest = hashlib.sha256(content).hexdigest()
        if _checksums(database_url).get(name, digest) != digest:
            raise DownloadError(f"{url} does not match its checksum. Run again to fetch it anew.")
        store(path, content)
    return path


def fetch_records(url: str, names: list[str], extensions: str, folder: Path) -> None:
    for name in names:
        for extension in extensions.split():
            fetch(f"{url}/{name}.{extension}", folder)


def _write_rhythms(folder: Path, rhythms: dict[str, str]) -> None:
    lines = ["record,rhythm", *(f"{name},{rhythm}" for name, rhythm in rhythms.items())]
    store(folder / "rhythms.csv", "\n".join([*lines, ""]).encode())


def fetch_cpsc2021(base: str, folder: Path) -> None:
    url, wanted = f"{base}/cpsc2021/1.0.0", {f"data_{name}" for name in _CPSC2021.split()}
    listed = read(f"{url}/RECORDS").decode().split()
    names = [name for name in listed if name.rsplit("/", 1)[-1] in wanted]
    if len(names) != len(wanted):
        raise DownloadError(f"{url}/RECORDS lists {len(names)} of the {len(wanted)} records wanted")
    fetch_records(url, names, "hea dat atr", folder)


def fetch_nstdb(base: str, folder: Path) -> None:
    """The noises become .mat files in mV, so that no benchmark takes them for ECG records."""
    import scipy.io
    import wfdb

    url = f"{base}/nstdb/1.0.0"
    fetch_records(url, ["118e06", "118e12"], "hea dat atr", folder)
    for name in ("bw", "em", "ma"):
        target = folder / f"{name.upper()}.mat"
        if not target.exists():
            parts = [fetch(f"{url}/{name}.{extension}", folder) for extension in ("hea", "dat")]
            partial = target.with_suffix(".part")
            with partial.open("wb") as file:
                scipy.io.savemat(file, {name.upper(): wfdb.rdsamp(str(folder / name))[0]})
            partial.replace(target)
            for part in parts:
                part.unlink()


def fetch_cinc2017(base: str, folder: Path) -> None:
    if (folder / "rhythms.csv").exists():
        return
    url, rhythms, taken = f"{base}/challenge-2017/1.0.0", {}, Counter()
    for line in read(f"{url}/REFERENCE-v3.csv").decode().split():
        name, code = line.split(",")
        rhythm = _CINC_RHYTHMS[code]
        if re.fullmatch(r"A\d+", name) and taken[rhythm] < CINC_QUOTAS[rhythm]:
            rhythms[name] = rhythm
            taken[rhythm] += 1
    archive = fetch(f"{url}/training2017.zip", folder)
    with zipfile.ZipFile(archive) as zipped:
        for member in map(Path, zipped.namelist()):
            if member.stem in rhythms and member.suffix in (".hea", ".mat"):
                store(folder / member.name, zipped.read(member.as_posix()))
    _write_rhythms(folder, rhythms)
    archive.unlink()


def fetch_chapman(base: str, folder: Path) -> None:
    if (folder / "rhythms.csv").exists():
        return
    url, rhythms, left = f"{base}/{_CHALLENGE}/chapman_shaoxing/g1", {}, Counter(CHAPMAN_QUOTAS)
    for name in re.findall(r"JS\d+", read(f"{url}/RECORDS").decode()):
        header = fetch(f"{url}/{name}.hea", folder)
        codes = re.findall(r"\d+", header.read_text().partition("Dx:")[2].partition("\n")[0])
        rhythm = next((_SNOMED_RHYTHMS[code] for code in codes if code in _SNOMED_RHYTHMS), "")
        if left[rhythm]:
            fetch(f"{url}/{name}.mat", folder)
            rhythms[name] = rhythm
            left[rhythm] -= 1
        else:
            header.unlink()
        if not left.total():
            break
    _write_rhythms(folder, rhythms)


def _rhythms_by_name(numbers: dict[str, str], form: str) -> dict[str, str]:
    return {form.format(int(n)): rhythm for rhythm in numbers for n in numbers[rhythm].split()}


def fetch_more_chapman(base: str, folder: Path) -> None:
    rhythms = _rhythms_by_name(_CHAPMAN_MORE, "JS{:05}")
    left = set(rhythms)
    for group in count(1):
        url = f"{base}/{_CHALLENGE}/chapman_shaoxing/g{group}"
        here = left & set(re.findall(r"JS\d+", read(f"{url}/RECORDS").decode()))
        fetch_records(url, sorted(here), "hea mat", folder)
        if not (left := left - here):
            break
    _write_rhythms(folder, rhythms)


def fetch_ptbxl(base: str, folder: Path) -> None:
    slow = folder.name == "ptbxl_100hz"
    rate, numbers, form = (100, _PTBXL_100HZ, "{:05}_lr") if slow else (500, _PTBXL, "{:05}_hr")
    rhythms = _rhythms_by_name(numbers, form)
    for name in rhythms:
        fetch_records(f"{base}/ptb-xl/1.0.3/records{rate}/{name[:2]}000", [name], "hea dat", folder)
    _write_rhythms(folder, rhythms)


def fetch_qtdb(base: str, folder: Path) -> None:
    """The records of sudden death, sel30 to sel52, have no beat annotations."""
    for name in _QTDB.split():
        extensions = "hea dat" if len(name) == 2 else "hea dat atr"
        fetch_records(f"{base}/qtdb/1.0.0", [f"sel{name}"], extensions, folder)


SPECIAL = {
    "qtdb": fetch_qtdb,
    "ptbxl": fetch_ptbxl,
    "ptbxl_100hz": fetch_ptbxl,
    "cpsc2021": fetch_cpsc2021,
    "nstdb": fetch_nstdb,
    "cinc2017": fetch_cinc2017,
    "chapman": fetch_chapman,
    "chapman_more": fetch_more_chapman,
}


def main(arguments: list[str] | None = None) -> int:
    known = [*PLAIN, *SPECIAL]
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("databases", nargs="*", help=f"by default all: {', '.join(known)}")
    parser.add_argument(
        "--to", type=Path, default=os.environ.get("RTAF_DATA", "data"), help="RTAF_DATA, or ./data"
    )
    parser.add_argument("--base-url", default=BASE_URL, help="a mirror of %(default)s")
    options = parser.parse_args(arguments)
    if unknown := [name for name in options.databases if name not in known]:
        parser.error(f"no database {unknown[0]!r}; choose from {', '.join(known)}")
    base = options.base_url.rstrip("/")
    try:
        for name in options.databases or known:
            folder = options.to / name
            print(f"Fetching {name} into {folder}", file=sys.stderr)
            folder.mkdir(parents=True, exist_ok=True)
            if name in SPECIAL:
                SPECIAL[name](base, folder)
            else:
                path, names, extensions = PLAIN[name]
                fetch_records(f"{base}/{path}", names, extensions, folder)
    except (DownloadError, OSError, zipfile.BadZipFile) as error:
        print(f"download_data: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
