import json
import re
import subprocess
import sys
from base64 import b64decode
from datetime import datetime
from html import unescape

import numpy as np
import pytest

from rtaf import EpisodeEnd, EpisodeStart, Gap, Mark, __version__, analyze, simulate
from rtaf.analysis import run
from rtaf.batch import Batch
from rtaf.settings import Settings
from rtaf.sources import open_source
from rtaf.sources.simulator import Simulator
from rtaf.study.corrections import Corrections
from rtaf.views import report as package
from rtaf.views.report import Report

HOSTILE = "</script><script>window.hacked = 1</script>$$x$$"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "report.html"


def text_of(path):
    """The words of the page, with a bar for each run of tags."""
    body = path.read_text("utf-8").split("<main>")[1].split("</main>")[0]
    return unescape(re.sub(r"(\s*<[^>]*>\s*)+", "|", body))


def show(page, path):
    page.goto(path.as_uri())
    page.wait_for_selector("body.drawn")


def contents_of(path):
    def unpack(item):
        return np.frombuffer(b64decode(item["base64"]), item["dtype"]) if "dtype" in item else item

    text = path.read_text("utf-8").split('id="contents">')[1].split("</script>")[0]
    return json.loads(text, object_hook=unpack)


def episodes(bed, *lengths, **fields):
    """Each of so many updates, after a minute without AF; then another such minute."""
    ended = []
    for hops in lengths:
        bed.send(48, status="no AF", others=ended)
        bed.send(hops, others=[EpisodeStart(1.25 * bed.hop)], **fields)
        ended = [EpisodeEnd(1.25 * bed.hop, fields.get("hertz", 6.0), fields.get("rhythm", "af"))]
    bed.send(48, status="no AF", others=ended)


def five_hours(bed):
    """An hour without AF, two with, half an hour of noise, a gap, and no AF again."""
    bed.send(2880, status="no AF", heart_rate=60, beats=[10, 13.5])
    bed.send(2880, hertz=5, others=[EpisodeStart(3600)])
    bed.send(1440, hertz=7, others=[Mark(7200, HOSTILE)])
    bed.send(1440, status="no clear atrial peak")
    bed.send(1440, status="noise", others=[EpisodeEnd(10800, 5.0, reason="signal")])
    bed.hop += 1440
    bed.send(2880, status="no AF", heart_rate=60, others=[Gap(12600, 1800)])
    bed.sink.close()


def test_the_figures_and_tables(path, feed):
    five_hours(feed(Report(path), start_time=datetime(2024, 3, 9, 8, 30)))
    text = text_of(path)
    expected = [
        "Starts 9 Mar 2024, 08:30:00",
        "AF found|AF in 2 h of the 4 h that could be analysed.",
        "5.0|Hz|300|fpm",
        "Length|5 h|Analysable|80%",
        "AF burden|50%",
        "Episodes|1|longest 2 h",
        "Frequency spread|5.0\N{EN DASH}7.0 Hz",
        "AF time with a frequency|75%",
        "Heart rate|75 bpm|mean;|60\N{EN DASH}90",
        "Pauses of 2 s or more|1|longest 3.5 s",
        f"1|10:30:00|{HOSTILE}|5.00|7.00|+2.00|",
        "1|AF|09:30:00|11:30:00|2 h|5.0|300",
        "No clear atrial peak, so no frequency",
        "09:00|100%|30 min|\N{EN DASH}|\N{EN DASH}|5.0|",
        "11:00|50%|30 min|",
        "Noise|30 min|10%",
        "No signal, gaps included|30 min|10%",
        "1|12:00:00|12:30:00|30 min",
        f"rtaf {__version__}",
        "do not use it to diagnose or treat",
    ]
    for phrase in expected:
        assert phrase in text
        text = text[text.index(phrase) :]


@pytest.mark.parametrize(
    ("status", "hops", "verdict"),
    [
        ("no AF", 60, "No AF found"),
        ("noise", 50, "No usable signal|The ECG is too noisy"),
        ("no signal", 50, "No usable signal|The ECG is flat or missing"),
        ("warming up", 3, "Too short to analyse"),
        ("warming up", 0, "Too short to analyse"),
    ],
)
def test_a_recording_without_a_frequency_says_why(path, feed, status, hops, verdict):
    bed = feed(Report(path))
    bed.send(hops, status=status)
    bed.sink.close()
    text = text_of(path)
    assert verdict in text
    assert "fpm" not in text
    assert not re.search(r"\b(nan|inf)\b", text)
    assert ("AF burden" in text) == (status == "no AF")


def test_slow_flutter_is_shown_as_flutter(path, feed):
    bed = feed(Report(path))
    episodes(bed, 200, hertz=2.6, rhythm="flutter")
    bed.sink.close()
    for phrase in ("Flutter found", "2.6|Hz", "Flutter|68%", "1|flutter|", "Typical flutter"):
        assert phrase in text_of(path)
    data = contents_of(path)["timeline"]["data"]
    assert (data["flutter"]["end"].tolist(), len(data["af"]["end"])) == ([310], 0)
    assert np.nanmax(data["trend"]["frequency"]) == pytest.approx(2.6)


def test_af_and_flutter_each_get_their_frequency(path, feed):
    bed = feed(Report(path))
    episodes(bed, 200, hertz=7.0)
    episodes(bed, 100, hertz=4.0, rhythm="flutter")
    bed.sink.close()
    assert "AF and flutter found" in text_of(path)
    assert "7.0 Hz in AF, and 4.0 Hz in flutter" in text_of(path)


def test_an_episode_that_turns_into_flutter_is_only_mostly_af(path, feed):
    bed, mains = feed(Report(path)), {"interference": "mains", "interference_frequency": 10.0}
    bed.send(200, hertz=7.0, others=[EpisodeStart(0)])
    flutter = {"hertz": 4.0, "rhythm": "flutter"}
    bed.send(40, **flutter, **mains)
    bed.send(80, **flutter)
    bed.send(48, status="no AF", others=[EpisodeEnd(400, 7.0, "af")])
    episodes(bed, 100, rhythm="flutter")
    bed.sink.close()
    text = text_of(path)
    assert "|1|mostly AF|" in text and "Episode 1 (mostly AF" in text and "|2|flutter|" in text
    typical = text.split("Typical flutter")[1].split("Clear f-waves")[0]
    assert "judge them in the ECG" in typical and "mains" not in typical


@pytest.mark.parametrize(
    ("unclear", "title"),
    [(90, "|Rhythm unclear|AF or"), (20, "No AF found, but the rhythm is partly unclear")],
)
def test_unclear_time_does_not_read_as_no_af(path, feed, unclear, title):
    bed = feed(Report(path))
    bed.send(unclear + 4, status="rhythm unclear")  # a row takes the window that ends 5 s later
    bed.send(96 - unclear, status="no AF")
    bed.sink.close()
    assert title in text_of(path) and "No AF found|" not in text_of(path)
    assert f";|up to {unclear}% with" in text_of(path)
    assert f"AF burden|{'Unknown' if unclear > 50 else '0%'}|" in text_of(path)
    data = contents_of(path)["timeline"]["data"]
    assert data["unclear"]["end"].tolist() == data["readable"]["start"].tolist() == [1.25 * unclear]


def test_interference_and_a_second_peak_are_told_in_words(path, feed):
    bed, mains = feed(Report(path)), {"interference": "mains", "interference_frequency": 8.02}
    bed.send(100, second_frequency=4.5, others=[EpisodeStart(0)], **mains)
    bed.send(48, status="interference", af=True, rhythm="af", **mains)
    bed.send(1, status="no AF", others=[EpisodeEnd(185, 6.0)])
    bed.sink.close()
    for phrase in (
        "Interference for 3 min 5 s: a steady 8.0 Hz line, probably mains.",
        "A steady 8.0 Hz line, probably mains|3 min 5 s|1 min",
        "second atrial peak, around 4.5 Hz",
        "a second peak at 4.5 Hz \N{MIDDLE DOT}|despite a steady 8.0 Hz line",
        "Interference, so no frequency",
    ):
        assert phrase in text_of(path)
    data = contents_of(path)["timeline"]["data"]
    assert data["trend"]["second"][:96].tolist() == [4.5] * 96
    assert data["interference"]["start"].tolist() == [121.25]


def test_a_recorder_that_starts_in_af_shows_no_onset(path, feed):
    bed = feed(Report(path))
    bed.send(40, status="no signal")
    bed.send(100, others=[EpisodeStart(50, "signal")])
    bed.send(0, others=[EpisodeEnd(175, 6.0, reason="recording")])
    bed.sink.close()
    assert "onset" not in text_of(path)
    assert "start (after a gap or noise)" in text_of(path)
    assert "end (recording ends)" in text_of(path)


def test_a_resting_ecg_shows_every_lead_and_its_spectrum(path):
    source = Simulator(10, leads=12, fs=500, frequency=6.5, wander=0)
    run(source, Settings(assume_af=True), [Report(path)])
    leads, names = contents_of(path)["leads"], list(source.info.leads)
    assert [row["name"] for row in leads["sheet"]["rows"]][:12] == names
    assert len(leads["sheet"]["rows"]) == 24
    assert [title for title, _ in leads["spectra"]] == ["Used for the frequency", *names]
    curve = dict(leads["spectra"])["V1"]["curve"]
    assert curve["hertz"][curve["power"].argmax()] == pytest.approx(6.5, abs=0.3)
    assert "Analysable|100%" in text_of(path)
    assert "Share of the recording" not in text_of(path)


def test_strips_made_afterwards_are_those_made_on_the_way(tmp_path, monkeypatch):
    ecg, sheets = Simulator(900, af=[(250, 700)]).read(), []
    for limit in (0, 1e9):
        monkeypatch.setattr(package, "_REPLAYED_FROM_S", limit)
        report = Report(tmp_path / "report.html")
        run(open_source(ecg, fs=250), Settings(), [report])
        assert report.wants_signals == bool(limit)
        sheets.append(contents_of(tmp_path / "report.html")["sheets"])
    replayed, streamed = sheets
    assert replayed.keys() == streamed.keys() >= {"example-1", "start-1", "end-1"}
    # The filtered f-wave is drawn inside the episode only, which begins in mid-strip.
    wave = streamed["start-1"]["rows"][2]["samples"]
    assert (wave[:990] == -32768).all() and (wave[1010:] != -32768).all()
    assert min(len(sheet["rows"]) for sheet in streamed.values()) == 2
    for one, other in zip(replayed.values(), streamed.values(), strict=True):
        assert (one["start"], one["beats"]) == (other["start"], other["beats"])
        for row, same in zip(one["rows"][:2], other["rows"][:2], strict=True):
            assert row["name"] == same["name"]
            assert np.corrcoef(row["samples"], same["samples"])[0, 1] > 0.9


def test_assumed_af_is_not_called_found(path, feed):
    bed = feed(Report(path), settings=Settings(assume_af=True))
    bed.send(60, status="no clear atrial peak", others=[EpisodeStart(0)])
    bed.send(1, status="no clear atrial peak", others=[EpisodeEnd(75)])
    bed.sink.close()
    assert "AF assumed, but no frequency" in text_of(path)
    assert "AF burden|\N{EN DASH}" in text_of(path)


def test_a_simulated_patient_through_the_engine(path):
    summary = run(Simulator(90, frequency=7.0, wander=0), Settings(assume_af=True), [Report(path)])
    assert summary.frequency == pytest.approx(7, abs=0.2)
    assert f"{summary.frequency:.1f}|Hz" in text_of(path)
    assert "Typical f-waves" in text_of(path)


def test_a_flat_line_through_the_engine(path):
    run(open_source(np.zeros(250 * 60), fs=250), Settings(), [Report(path)])
    assert "No usable signal" in text_of(path)


def test_a_restless_week_stays_under_5_mb(path, feed, batch):
    """Spectra that do not compress, with an episode and a gap every 20 s."""
    bed, rng = feed(Report(path)), np.random.default_rng(0)
    marks = [Mark(20 + 7 * number, "note " * 40) for number in range(500)]
    statuses = np.resize(["ok", "noise", "no AF", "no clear atrial peak"], 2880)
    bed.send(2880, status=statuses, others=marks)
    model = batch(0, 2880)
    for hour in range(1, 168):
        updates = model.updates.copy()
        updates["time"] += 3600 * hour
        updates["frequency"] = rng.uniform(3, 12, 2880)
        spectra = np.repeat(rng.random((45, 101), np.float32) ** 8, 64, axis=0)
        times = (3600 * hour + np.arange(0, 3600, 20) + rng.random(180)).tolist()
        events = [e for t in times for e in (EpisodeStart(t), EpisodeEnd(t + 9), Gap(t + 11, 2))]
        made = Batch(updates=updates, wide_spectra=spectra, others=tuple((0, e) for e in events))
        bed.summary.add(made, 3600 * (hour + 1))
        bed.sink.write(made)
    bed.sink.close()
    assert path.stat().st_size < 5e6
    assert "The 500 longest of 30,060" in text_of(path)
    assert "|167:00|" in text_of(path)


def test_a_failed_analysis_leaves_the_old_report(path, feed):
    path.write_text("old")
    bed = feed(Report(path))
    bed.send(20)
    bed.sink.abort()
    assert [file.read_text() for file in path.parent.iterdir()] == ["old"]


def test_a_report_is_written_without_loading_bokeh(path):
    code = (
        "import sys; from rtaf.analysis import run; from rtaf.settings import Settings;"
        "from rtaf.sources.simulator import Simulator; from rtaf.views.report import Report;"
        "run(Simulator(30), Settings(), [Report(sys.argv[1])]); sys.exit('bokeh' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code, path], check=True)
    assert "Bokeh" in path.read_text("utf-8")


def test_in_a_browser_it_draws_offline_zooms_and_prints(path, feed, page):
    five_hours(feed(Report(path), HOSTILE, leads=(HOSTILE, "b"), start_time=datetime(2024, 3, 9)))
    page.context.set_offline(True)
    show(page, path)
    assert page.inner_text("h1") == HOSTILE

    shown = "(({start, end}) => end - start)(timeline.time)"
    assert page.evaluate(shown) == 5 * 3600
    page.locator(".spectrogram").scroll_into_view_if_needed()
    box = page.locator(".spectrogram").bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 100)
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 100, steps=4)
    page.mouse.up()
    page.wait_for_function(f"() => {shown} < 3600")
    page.click("text='Show all'")
    assert page.evaluate(shown) == 5 * 3600

    page.mouse.click(box["x"] + 52 + 0.41 * (box["width"] - 80), box["y"] + 100)
    page.wait_for_selector("#mark-1:target")
    page.click("#episodes a >> nth=1")
    assert "Episode 1 (AF, 2 h): end (signal lost)" in page.inner_text("figure:target")

    assert page.evaluate("window.hacked") is None
    assert page.complaints == []
    assert [url for url in page.addresses if not url.startswith("data:")] == [path.as_uri()]


@pytest.mark.parametrize("width", [1100, 375])
def test_in_a_browser_the_paper_is_true_and_a_long_table_folds(path, feed, page, width):
    bed = feed(Report(path), start_time=datetime(2024, 3, 9))
    bed.hop = 36_000
    episodes(bed, *range(20, 50))
    bed.send(1, status="no AF", others=[Mark(45_500, "a long note " * 10)])
    bed.sink.close()
    page.set_viewport_size({"width": width, "height": 700})
    show(page, path)
    rows = page.locator("#episodes tbody tr:visible")
    assert rows.count() == 10
    page.click("text='Show 30 episodes'")
    assert rows.count() == 40
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert rows.first.bounding_box()["height"] < 25

    # Two seconds of a 1 mV step, measured on the printed page.
    page.evaluate("""() => {
      const samples = Int16Array.from({length: 2000}, (_, at) => at > 400 ? -32768 : at >= 200)
      const row = {name: "step", kind: "ecg", low: 0, high: 1, step: 1, samples}
      const holder = document.querySelector("#example-1").appendChild(document.createElement("p"))
      holder.id = "step"
      new Paper(holder).show({...contents.sheets["example-1"], rows: [row]})
      dispatchEvent(new Event("beforeprint"))
    }""")
    page.emulate_media(media="print")
    for name, millimetres in (("trace", [50, 10]), ("pulse", [9, 10])):
        box = page.evaluate(f"document.querySelector('#step .{name}').getBoundingClientRect()")
        measured = np.array([box["width"], box["height"]]) * 25.4 / 96
        assert measured == pytest.approx(millimetres, abs=0.05)
    assert page.complaints == []


def test_in_a_browser_the_axis_fits_the_values_and_a_stray_is_an_arrow(path, feed, page):
    bed = feed(Report(path))
    hertz = np.r_[np.full(200, 6.5), 11, np.full(200, 6.0)]
    bed.send(401, hertz=hertz, others=[EpisodeStart(0)])
    bed.send(0, others=[EpisodeEnd(501.25, 6.0)])
    bed.sink.close()
    show(page, path)
    assert page.evaluate("[timeline.hertz.start, timeline.hertz.end]") == [5, 7.5]
    assert page.evaluate("timeline.sources.beyond.data.time") == [245.625]


def test_in_a_browser_a_narrowed_window_gets_fewer_times(path, feed, page):
    bed = feed(Report(path))
    bed.send(96, status="no AF")
    bed.sink.close()
    show(page, path)
    count = "timeline.ticker.get_ticks_no_defaults(0, 120, 0, timeline.ticker.desired_num_ticks)"
    assert len(page.evaluate(count)["major"]) > 6
    page.set_viewport_size({"width": 360, "height": 640})
    page.wait_for_function(f"() => {count}.major.length <= 5")


def test_in_a_browser_a_few_seconds_draw_too(path, feed, page):
    bed = feed(Report(path))
    bed.send(1, status="warming up")
    bed.sink.close()
    show(page, path)
    assert page.complaints == []


def test_each_episode_shows_its_reasons_and_its_review(tmp_path):
    edits = Corrections(added=[(100, 130, "af")], confirmed=[(10, 40)])
    asked = {"episodes": [(10, 40), (60, 80)], "corrections": edits}
    analyze(simulate(120, 128).ecg, 128, out=tmp_path, **asked)
    text = text_of(tmp_path / "report.html")
    assert "Of 3 episodes: 1 confirmed, 1 added or moved by the reader, 1 not read." in text
    for words in ("set by the user|confirmed|2|", "|not read|3|", "recording ends|added|"):
        assert words in text
