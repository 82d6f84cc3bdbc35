import ast
import subprocess
import sys
import zipfile
from importlib.util import find_spec
from pathlib import Path

import pytest

import rtaf

PROJECT = Path(__file__).parents[1]
PACKAGE = PROJECT / "rtaf"

# A part may import only from the lines below its own.
LAYERS = [
    {"__main__"},
    {"cli"},
    {"cohort", "live", "scoring"},
    {"loading"},
    {"analysis"},
    {"measures", "views"},
    {"study"},
    {"session"},
    {"extraction", "sinks"},
    {"engine", "sources"},
    {"samples", "summary"},
    {"batch", "settings"},
    {"methods"},
    {"stages"},
    {"models"},
    {"kernels"},
    {"events", "safe"},
    {"errors"},
]
DEPTH = {part: depth for depth, parts in enumerate(LAYERS) for part in parts}


def part_of(path):
    return path.relative_to(PACKAGE).parts[0].removesuffix(".py")


def imported_parts(path):
    """The parts of rtaf that a file imports, inside functions too."""
    names = []
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            names += [f"{node.module}.{alias.name}" for alias in node.names]
    parts = {name.split(".")[1] for name in names if name.startswith("rtaf.")} - {"__version__"}
    # A public name counts as the part that defines it.
    return {p if p in DEPTH else getattr(rtaf, p).__module__.split(".")[1] for p in parts}


def loaded_by(*arguments):
    command = [sys.executable, "-X", "importtime", *arguments]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stderr.splitlines()
    return {line.rpartition("|")[2].strip() for line in lines}


def test_imports_point_one_way():
    files = [path for path in PACKAGE.rglob("*.py") if path != PACKAGE / "__init__.py"]
    assert {part_of(path) for path in files} == set(DEPTH), "give each part a place in LAYERS"
    wrong = [
        f"{path.relative_to(PROJECT)} imports rtaf.{part}"
        for path in files
        for part in imported_parts(path) - {part_of(path)}
        if DEPTH[part] <= DEPTH[part_of(path)]
    ]
    assert not wrong


def test_each_stage_and_the_file_readers_have_a_folder():
    def loose(folder):
        return {path.stem for path in (PACKAGE / folder).glob("*.py")} - {"__init__"}

    assert loose("stages") == {"buffers", "late", "timing"}
    assert loose("sources") == {"array", "base", "channels", "pacing", "span", "units"}


def test_help_loads_no_numpy():
    loaded = loaded_by("-m", "rtaf", "--help")
    assert "rtaf.cli.main" in loaded
    assert "numpy" not in loaded


def test_the_engine_loads_no_source_sink_or_view():
    loaded = loaded_by("-c", "import rtaf.engine")
    assert "rtaf.stages.spectrum.lomb" in loaded
    assert not loaded & {"rtaf.sources", "rtaf.sinks", "rtaf.views"}
    assert not loaded & {"bokeh", "pandas", "pylsl", "scipy.signal", "wfdb"}


def test_every_public_name_exists():
    assert [name for name in rtaf.__all__ if not hasattr(rtaf, name)] == []
    assert set(rtaf.__all__) <= set(dir(rtaf))
    assert not hasattr(rtaf, "analyse")


def test_the_wheel_holds_the_whole_package_and_nothing_else(tmp_path):
    pytest.importorskip("build", reason="needs the dev extra")
    command = [sys.executable, "-m", "build", "--wheel", "--outdir", tmp_path, PROJECT]
    command += ["--no-isolation"] if find_spec("hatchling") else []
    built = subprocess.run(command, capture_output=True, text=True, check=False)
    assert built.returncode == 0, built.stdout + built.stderr

    metadata = f"rtaf-{rtaf.__version__}.dist-info/"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        held = {name for name in wheel.namelist() if not name.startswith(metadata)}
        assert b"rtaf = rtaf.cli.main:program" in wheel.read(f"{metadata}entry_points.txt")
    files = [path.relative_to(PROJECT) for path in PACKAGE.rglob("*") if path.is_file()]
    assert held == {path.as_posix() for path in files if "__pycache__" not in path.parts}
    assert "rtaf/py.typed" in held
