import json
import math

import pytest
from scipy import stats

from rtaf import InputError
from rtaf.cli.main import main
from rtaf.cohort import Row, analyze_cohort, mean_change
from rtaf.cohort.overview import write_overview
from rtaf.settings import Settings
from rtaf.study.corrections import Corrections
from tests.study.conftest import treated  # noqa: F401
from tests.views.conftest import browser, page  # noqa: F401

pytestmark = pytest.mark.usefixtures("in_this_process")


def test_each_patients_change_at_a_time_of_their_own(treated, table, tmp_path, capsys):  # noqa: F811
    for seed, fall in enumerate((0.6, 0.8, 1.0, 0.0)):
        treated(tmp_path / "in" / f"p{seed}", fall, seed)
    marks = tmp_path / "marks.csv"
    marks.write_text("patient,time,note\np0,2:30,drug\np1.hea,150,drug\nin/p2,150,drug\np9,1,x\n")
    line = ["batch", tmp_path / "in", "--out", tmp_path / "out", "--marks", marks]
    line = [*map(str, line), "--change-at", "drug", "--skip-reports"]
    assert main(line) == 0
    shown = capsys.readouterr()
    *given, unmarked = table(tmp_path / "out")
    assert [float(row["change"]) for row in given] == pytest.approx([-0.6, -0.8, -1], abs=0.1)
    assert all(float(r["change_low"]) < float(r["change"]) < float(r["change_high"]) for r in given)
    assert (unmarked["change"], unmarked["change_note"][:14]) == ("", "no mark 'drug'")
    recorded = [unmarked[name] for name in ("start", "duration", "leads", "method")]
    assert recorded == ["0.0", "300.0", "II, V1", "auto"]
    assert "in 3 recordings" in shown.out and "marks for p9" in shown.err
    assert not list((tmp_path / "out").glob("*/report.html"))
    assert "report.html" not in (tmp_path / "out/index.html").read_text()

    marks.write_text(marks.read_text().replace("p9,1,x", "p3,150,drug"))
    assert main(line) == 0
    assert "1 analysed, 3 skipped" in capsys.readouterr().out


def test_a_name_that_fits_two_recordings_is_refused(record, tmp_path):
    paths = [record(tmp_path / folder / "day", duration=1) for folder in "ab"]
    with pytest.raises(InputError, match="fit both"):
        analyze_cohort(paths, tmp_path / "out", marks={"day": [(0, "drug")]})


def test_a_rerun_follows_the_reports_the_corrections_and_the_version(record, tmp_path):
    header = record(tmp_path / "r", duration=20)

    def row(**options):
        return analyze_cohort(header, tmp_path / "out", corrections=True, **options)[0]

    assert [row(reports=each).skipped for each in (False, True, False)] == [False, False, True]
    Corrections(excluded=[(0, 5)]).write(tmp_path / "r.corrections.json")
    corrected = row(reports=False)
    folder = tmp_path / "out" / corrected.folder
    assert corrected.analysable_time < 16 and not (folder / "report.html").exists()
    assert row(reports=False).skipped

    receipt = json.loads((folder / ".receipt.json").read_text())
    request = json.loads(receipt["request"]) | {"rtaf_version": "0.1.0"}
    (folder / ".receipt.json").write_text(json.dumps(receipt | {"request": json.dumps(request)}))
    assert not row(reports=False).skipped


def test_the_mean_change_has_students_interval():
    changes = [-0.9, -0.2, -0.7, 0.1]
    mean = mean_change([Row("none"), *(Row("p", change=change) for change in changes)])
    assert mean[1:3] == pytest.approx(stats.ttest_1samp(changes, 0).confidence_interval())
    assert math.isnan(mean_change([Row("p", change=1.0)]).low)


def test_a_conversion_counts_with_its_time(treated, tmp_path):  # noqa: F811
    header = treated(tmp_path / "p")
    asked = {"episodes": [(0, 130)], "change_at": 100, "delay": 60, "reports": False}
    (row,) = analyze_cohort(header, tmp_path / "out", **asked)
    assert (row.mark_time, row.conversion) == (100, 30) and math.isnan(row.change)
    said = str(mean_change([row, Row("q", change=-1.0, conversion=90.0)]))
    assert said.endswith("2 converted, a median of 60 s after the mark")


def test_the_page_sorts_filters_and_fits_a_phone(page, tmp_path):  # noqa: F811
    def row(name, hertz, analysable=100.0, **more):
        figures = {"af_burden": 0.5, "flutter_burden": 0.0, "unclear_time": 0.0, **more}
        return Row(f"/d/{name}", hertz, duration=100, analysable_time=analysable, **figures)

    mains = {"interference": "mains", "interference_share": 0.4}
    rows = [
        row("p10", 7.5, 29.0, change=-0.5, change_low=-0.9, change_high=-0.1, **mains),
        row("<i>p9", math.nan, af_burden=math.nan, unclear_time=90.0, reason="rhythm unclear"),
        row("p2", 2.6, flutter_burden=0.5, change=0.1, change_low=0, change_high=0.2),
        *(row(f"q{number}", 6.0) for number in range(1100)),
    ]
    write_overview(tmp_path / "index.html", rows, Settings(), "drug")
    page.set_viewport_size({"width": 360, "height": 700})
    page.goto((tmp_path / "index.html").as_uri())
    names = page.locator("tbody td:first-child")
    assert names.count() == 1000 and page.locator(".forest [role]").count() == 3
    assert page.locator("tbody tr").first.inner_text().split()[1:3] == ["7.50", "29%"]
    assert "mains for 40% of the time" in page.locator("tbody tr").first.inner_text()
    assert page.evaluate("document.documentElement.scrollWidth") == 360

    page.fill("#words", "p")
    for expected in (["p2", "p10", "<i>p9"], ["p10", "p2", "<i>p9"]):
        page.get_by_role("button", name="Hz").click()
        assert names.all_inner_texts() == expected
    page.fill("#words", "")
    for kind, expected in (("With flutter", "p2"), ("With unclear rhythm", "<i>p9")):
        page.select_option("#kind", label=kind)
        assert names.all_inner_texts() == [expected]
    page.select_option("#kind", label="All")
    page.click("#more")
    assert names.count() == 1103 and not page.complaints and len(page.addresses) == 1
