"""Fetches from PhysioNet the recordings that the tests and benchmarks read.

    python tools/download_data.py [--to FOLDER] [DATABASE ...]

Files that are already there are kept, so a broken run can be resumed. The data stays under its own
licences: see each database's page, credit its authors, and Goldberger et al. (2000).
"""

import argparse
import http.client
import os
import re
import sys
import urllib.error
import urllib.request
import zipfile
from collections import Counter
from pathlib import Path

BASE_URL = "https://physionet.org/files"

_MITDB = (
    "101 102 106 107 108 109 112 114 115 116 118 119 122 124 "
    "201 203 205 207 208 209 215 220 223 230"
)
_AFDB = (
    "00735 03665 04015 04043 04048 04126 04746 04908 04936 05091 05121 05261 06426 06453 06995 "
    "07162 07859 07879 07910 08215 08219 08378 08405 08434 08455"
)
_IAFDB = "1_afw 1_ivc 1_svc 1_tva 3_ivc 3_svc 3_tva 5_ivc 5_svc 5_tva 7_ivc 7_svc 7_tva"
_AFTDB = [
    *(f"learning-set/{group}{n:02}" for group in "nst" for n in range(1, 11)),
    *(f"test-set-a/a{n:02}" for n in range(1, 31)),
    *(f"test-set-b/b{n:02}" for n in range(1, 21)),
]
_CPSC2021 = "0_1 0_2 8_2 8_3 8_4 8_10 21_7 21_8 21_9 25_24 66_16 92_4 92_12 92_19"
_CHALLENGE = "challenge-2021/1.0.3/training"

# For each database: its folder on the server, its records, and their files.
PLAIN = {
    "mitdb": ("mitdb/1.0.0", _MITDB.split(), "hea dat atr"),
    "aftdb": ("aftdb/1.0.0", _AFTDB, "hea dat qrs"),
    "iafdb": ("iafdb/1.0.0", [f"iaf{name}" for name in _IAFDB.split()], "hea dat"),
    "afpdb": ("afpdb/1.0.0", ["p02", "p02c", "p04c", "p08c", "p20c", "p24", "p24c"], "hea dat qrs"),
    "afdb": ("afdb/1.0.0", _AFDB.split(), "hea atr qrs"),
    "ltafdb": (
        "ltafdb/1.0.0",
        "00 07 12 15 20 21 26 34 42 48 55 64 71 102 110 115 204".split(),  # noqa: SIM905
        "hea atr",
    ),
    "cpsc2018": (
        f"{_CHALLENGE}/cpsc_2018/g1",
        [f"A{n:04}" for n in (9, 17, 43, 71, 86, 122, 126, 145, 150)],
        "hea mat",
    ),
}

# Of the sets of short records, the first so many of each rhythm are taken.
CINC_QUOTAS = {"AF": 130, "sinus": 110, "other": 110, "noise": 40}
CHAPMAN_QUOTAS = {"AF": 60, "flutter": 15, "sinus": 15, "sinus variant": 20}
_CINC_RHYTHMS = {"A": "AF", "N": "sinus", "O": "other", "~": "noise"}
_SNOMED_RHYTHMS = {
    "164889003": "AF",
    "164890007": "flutter",
    "426783006": "sinus",
    "426177001": "sinus variant",
    "427084000": "sinus variant",
}


class DownloadError(Exception):
    pass


def read(url: str) -> bytes:
    try:
        with urllib.request.urlopen(url, timeout=60) as reply:
            return reply.read()
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise DownloadError(f"cannot fetch {url}: {error}. Run again to resume.") from error


def store(path: Path, content: bytes) -> None:
    """Write a file whole or not at all."""
    partial = path.with_name(path.name + ".part")
    partial.write_bytes(content)
    partial.replace(path)


def fetch(url: str, folder: Path) -> Path:
    path = folder / url.rsplit("/", 1)[1]
    if not path.exists():
        store(path, read(url))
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


SPECIAL = {
    "cpsc2021": fetch_cpsc2021,
    "nstdb": fetch_nstdb,
    "cinc2017": fetch_cinc2017,
    "chapman": fetch_chapman,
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
