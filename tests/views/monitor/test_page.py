"""The monitor in a real browser."""

import re
import threading
from concurrent.futures import Future
from contextlib import contextmanager
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest

from rtaf import EpisodeStart, Mark, simulate
from rtaf.session import Session
from rtaf.settings import Settings
from rtaf.sources.base import SourceInfo
from rtaf.views.monitor import Monitor
from rtaf.views.wording import COLOURS

expect = pytest.importorskip("playwright.sync_api", reason="needs playwright").expect

HOSTILE = "<script>window.hacked = 1</script><img src=//site.example>$$x$$"


@contextmanager
def running(bed, **fields):
    """Sends a hop five times a second, with the marks that the bed was given."""
    stop = threading.Event()

    def send():
        while not stop.wait(0.2):
            notes = [bed.notes.pop(0) for _ in range(len(bed.notes))]
            bed.send(others=[Mark(1.25 * bed.hop, note) for note in notes], **fields)

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def expect_no_figures(page, title):
    expect(page.locator("#title")).to_have_text(title)
    expect(page.locator("#state")).to_contain_text(title)
    assert not re.search(r"\d (Hz|fpm|bpm)|%", page.inner_text("#headline .reading"))
    assert page.locator("#headline dd").all_inner_texts() == ["\N{EN DASH}"] * 4


def test_values_advance_a_stall_shows_and_a_reload_recovers(page, feed):
    with Monitor(port=0) as monitor:
        bed = feed(monitor.sink())
        bed.send(100, hertz=4.5, others=[EpisodeStart(0.0)])
        with running(bed, hertz=5.5):
            page.goto(monitor.url)
            expect(page.locator("#hertz")).to_have_text("5.5")
            expect(page.locator("aside")).to_contain_text(re.compile(r"330 fpm.*80%.*90 bpm", re.S))
            first = page.evaluate("plots.paper.end")
            page.wait_for_function(f"() => plots.paper.end > {first + 2}")
        with running(bed, status="noise"):
            expect(page.locator("#title")).to_have_text("Noise")
            expect(page.locator("#hertz")).to_be_hidden()
            expect(page.locator(".paper")).not_to_contain_text("filtered f-wave")
        with running(bed, hertz=7):
            expect(page.locator("#hertz")).to_have_text("7.0")

        # Nothing tells the monitor of this stall: only the clock can.
        expect_no_figures(page, "Stalled")
        page.reload()
        expect_no_figures(page, "Stalled")
        assert page.evaluate("plots.timeline.sources.trend.data.frequency[0]") == 4.5
        with running(bed, hertz=8):
            expect(page.locator("#hertz")).to_have_text("8.0")
            bed.sink.link("stalled")
            expect_no_figures(page, "Stalled")
        bed.sink.close()
        expect_no_figures(page, "Ended")

        assert page.evaluate("document.documentElement.scrollHeight") == 480
        assert page.complaints == []
        assert all(address.startswith((monitor.url, "data:")) for address in page.addresses)


def test_a_silent_or_dead_server_shows_and_the_page_reconnects(page, feed):
    with Monitor(port=0) as monitor, running(feed(monitor.sink()), hertz=5):
        page.goto(monitor.url)
        expect(page.locator("#hertz")).to_have_text("5.0")
        thaw = threading.Event()
        monitor._server._loop.call_soon_threadsafe(thaw.wait)
        try:
            expect_no_figures(page, "Connection lost")
        finally:
            thaw.set()
        expect(page.locator("#hertz")).to_have_text("5.0")
    expect_no_figures(page, "Connection lost")
    page.click("text='Mark'")
    expect(page.locator("#marked")).to_contain_text("Not marked")
    with Monitor(urlsplit(monitor.url).port) as again, running(feed(again.sink()), hertz=9):
        expect(page.locator("#hertz")).to_have_text("9.0")


def test_tiles_open_the_full_view_and_names_and_notes_stay_text(page, feed):
    with Monitor(port=0, token="a-token-for-this-test") as monitor:
        page.goto(monitor.url)
        expect(page.locator("#empty")).to_have_text("No stream yet")
        assert "token" not in page.url
        quiet, odd = (
            feed(monitor.sink(), "quiet"),
            feed(monitor.sink(), HOSTILE, leads=(HOSTILE, "b")),
        )
        quiet.send(hertz=4)
        with running(odd, hertz=6.5):
            tiles = page.locator(".tile")
            expect(tiles.locator("h2")).to_have_text(["quiet", HOSTILE])
            expect(tiles.first).to_contain_text("Stalled")
            expect(tiles.first).not_to_contain_text("4.0")
            expect(tiles.last).to_contain_text("6.5 Hz")

            tiles.last.click()
            expect(page.locator("#hertz")).to_have_text("6.5")
            expect(page.locator("#name")).to_have_text(HOSTILE)
            expect(page.locator("#back")).to_have_text("All beds (1 in trouble)")
            page.select_option("#lead", "b")
            page.wait_for_function("() => plots.paper.sheet.rows[0].high < 0")

            page.fill("#note", HOSTILE)
            page.click("text='Mark'")
            expect(page.locator("#marked")).to_contain_text("Mark 1 set")
            expect(page.locator("#marks")).to_contain_text(HOSTILE)
        assert [mark.note for mark in odd.summary.marks] == [HOSTILE]
        assert quiet.notes == []
        assert page.evaluate("window.hacked") is None
        assert page.complaints == []
        assert all("site.example" not in urlsplit(address).netloc for address in page.addresses)


def test_the_paper_pauses_and_scrolls_back_while_the_figures_stay_those_of_now(page, feed):
    def expect_paused_at(time):
        # The made-up V1 is minus its own time, so its highest value tells where it was cut.
        page.wait_for_function("() => plots.drawn.startsWith(plots.pausedAt + ' ')")
        assert page.evaluate("plots.paper.end") == pytest.approx(time, abs=0.5)
        assert page.evaluate("plots.paper.sheet.rows[0].high") == pytest.approx(20 - time, abs=0.5)

    with Monitor(port=0) as monitor:
        bed = feed(monitor.sink())
        bed.send(200, hertz=4.5)
        bed.send(100, hertz=7)
        with running(bed, hertz=7):
            page.goto(monitor.url)
            page.click("#pause")
            expect(page.locator("#paused")).to_contain_text("7.0 Hz")
            held, sent = page.evaluate("plots.paper.end"), bed.hop
            page.wait_for_function(f"() => known.view.end > {1.25 * (sent + 3)}")
            assert page.evaluate("plots.paper.end") == held
            page.click("#earlier")
            page.keyboard.press("ArrowLeft")
            expect_paused_at(held - 10)

            box = page.locator(".paper").bounding_box()
            page.mouse.move(box["x"] + 10, box["y"] + 40)
            page.mouse.down()
            page.mouse.move(box["x"] + box["width"] - 10, box["y"] + 40, steps=3)
            page.mouse.up()
            expect_paused_at(held - 20)

            box = page.locator(".spectrogram").bounding_box()
            page.mouse.click(box["x"] + 0.25 * box["width"], box["y"] + box["height"] / 2)
            expect(page.locator("#paused")).to_contain_text("4.5 Hz")
            expect(page.locator("#hertz")).to_have_text("7.0")
            assert page.evaluate("plots.spectrum.sources.peak.data.hertz") == [4.5]
            for name in ("without QRST", "filtered f-wave", "25 mm/s"):
                expect(page.locator(".paper")).to_contain_text(name)

            expect(page.locator(".pointed").first).to_be_visible()
            page.click("text='Resume'")
            expect(page.locator(".pointed")).to_have_count(0)
            expect(page.locator("#paused")).to_be_hidden()
            page.wait_for_function(f"() => plots.paper.sheet.start > {held - 16}")
        assert page.complaints == []


@pytest.mark.parametrize("size", [(1366, 768), (360, 740)], ids=["desktop", "phone"])
def test_tiles_fill_the_screen_with_trouble_first_and_say_what_is_in_the_way(page, feed, size):
    page.set_viewport_size({"width": size[0], "height": size[1]})
    mains = {"interference": "mains", "interference_frequency": 8.0}
    kinds = {
        "sinus": {"status": "no AF"},
        "flutter": {"hertz": 2.6, "rhythm": "flutter", "second_frequency": 11.5, **mains},
        "unclear": {"status": "rhythm unclear"},
        "hidden": {"status": "interference", **mains},
        "full": {"hertz": 10.5},
    }
    with Monitor(port=0, speed=0.001) as monitor:  # at which no bed counts as stalled
        beds = {name: feed(monitor.sink(), name) for name in kinds}
        for name, bed in beds.items():
            bed.send(400, others=[EpisodeStart(0.0)] * ("hertz" in kinds[name]), **kinds[name])
        beds["full"].sink.recording("the disk is full")
        page.goto(monitor.url)
        tiles = page.locator(".tile")
        expect(tiles.locator("h2")).to_have_text(["full", "hidden", "flutter", "sinus", "unclear"])
        expect(page.locator("#state")).to_have_text("NOT RECORDING: the disk is full")
        expect(tiles.nth(1)).to_contain_text("hidden by a steady 8.0 Hz line, probably mains")
        expect(tiles.nth(2)).to_contain_text(
            re.compile(r"2\.6 Hz.*second peak at 11.5.*Flutter", re.S)
        )
        last_bands = (
            "svgs => svgs.map(svg => [...svg.querySelectorAll('rect')].at(-1).getAttribute('fill'))"
        )
        colours = [
            COLOURS[name] for name in ("af", "interference", "flutter", "readable", "unclear")
        ]
        assert tiles.locator("svg").evaluate_all(last_bands) == colours
        assert tiles.nth(2).locator("path").get_attribute("d").count("M") == 25
        boxes = [tile.bounding_box() for tile in tiles.all()]
        assert sum(box["width"] * box["height"] for box in boxes) > 0.8 * size[0] * size[1]

        tiles.first.click()
        expect(page.locator("#hertz")).to_have_text("10.5")
        assert page.evaluate("document.documentElement.scrollWidth") == size[0]
        broken = "all => all.filter(e => e.scrollWidth > e.clientWidth || e.offsetHeight > 1.5 * "
        broken += "parseFloat(getComputedStyle(e).fontSize)).map(e => e.textContent)"
        assert page.locator("aside :is(.hertz, .fpm, dd)").evaluate_all(broken) == []
        assert page.complaints == []


@pytest.mark.parametrize("size", [(1366, 768), (360, 740)], ids=["desktop", "phone"])
def test_thirty_beds_show_their_faults_and_frequencies_on_one_screen(page, feed, size):
    page.set_viewport_size({"width": size[0], "height": size[1]})
    with Monitor(port=0, speed=0.001) as monitor:
        beds = [feed(monitor.sink(), f"Bed {number}") for number in range(1, 30)]
        for number, bed in enumerate(beds):
            status = {3: "no clear atrial peak", 4: "no AF", 5: "noise"}.get(number, "ok")
            bed.send(60, hertz=4 + number / 4, status=status, others=[EpisodeStart(0.0)])
        beds[28].sink.recording("the disk is full (No space left on device)")
        beds[20].sink.link("stalled")
        feed(away := monitor.stand_in(), "Bed 30")
        away.link("stalled")
        page.goto(monitor.url)
        tiles = page.locator(".tile")
        expect(tiles).to_have_count(30)
        assert tiles.locator("h2").all_inner_texts()[:4] == ["Bed 21", "Bed 29", "Bed 30", "Bed 6"]
        texts = tiles.all_inner_texts()
        assert "since" in texts[0] and "NOT RECORDING" in texts[1] and "11.0 Hz" in texts[1]
        assert tiles.locator(".hertz:visible").count() == 25
        cut_off = """all => all.filter(part => {
            const own = part.getBoundingClientRect()
            const {bottom, width} = part.closest(".tile").getBoundingClientRect()
            const isCut = own.bottom > Math.min(bottom, innerHeight) || part.scrollWidth > width
            return own.height && (isCut || own.height < 10)
        }).map(part => part.textContent)"""
        assert tiles.locator("h2, .fault, .hertz, .title, .since").evaluate_all(cut_off) == []
        away.close()
        expect(tiles).to_have_count(29)


def test_a_dose_is_noted_afterwards_and_its_effect_shows_until_it_is_deleted(page):
    ecg = simulate(600, course=(240, 400, 500)).ecg
    info = SourceInfo("bed", "made up", 250, ("II", "V1"))
    with (
        Monitor(port=0, speed=0.001) as monitor,
        Session(info, Settings(), [monitor.sink()]) as session,
    ):

        def press(button, answer):
            with page.expect_response("**/mark"):
                page.click(button)
            session.send_marks()
            expect(page.locator("#marked")).to_contain_text(answer)

        session.push(ecg[: 400 * 250])
        page.goto(monitor.url)
        page.fill("#note", "flecainide")
        for time, answer in (("9:00", "still to come"), ("x", "Write"), ("3:00", "set at 0:03:00")):
            page.fill("#when", time)
            press("#save", answer)
        page.click("#marks button")
        page.fill("#when", "4:00")
        press("text='Amend'", "Mark 1 set at 0:04:00")
        assert session.summary.marks == [Mark(240, "flecainide")]
        expect(page.locator("#change")).to_contain_text(
            re.compile(r"mark 1 flecainide.*-\d\.\d Hz \(-.* to -.*a fall from", re.S)
        )
        band = page.evaluate("plots.timeline.sources.baseline.data")
        assert band["hertz"] == [pytest.approx(session.summary.changes[0][1].before.frequency)]
        assert band["low"][0] < band["hertz"][0] < band["high"][0]
        session.push(ecg[400 * 250 :])
        expect(page.locator("#change")).to_contain_text(re.compile("Converted 4 min .*after the"))
        page.click("#marks button")
        page.once("dialog", lambda question: question.accept())
        press("#delete", "deleted")
        expect(page.locator("#change")).to_be_hidden()
        assert session.summary.marks == page.evaluate("plots.timeline.sources.baseline.data.low")
        assert [text for text in page.complaints if "400" not in text] == []


def test_a_mark_is_not_confirmed_until_it_is_stored_and_a_patient_can_be_changed(
    page, feed, monkeypatch
):
    monkeypatch.setattr("rtaf.views.monitor.server._STORING_S", 240)
    page.add_init_script("AbortSignal.timeout = () => undefined")
    answers, asked, left = [], threading.Event(), threading.Event()
    (changed := Future()).set_result("")

    def mark(note):
        bed.notes.append(note)
        answers.append(Future())
        asked.set()
        return answers[-1]

    with Monitor(port=0) as monitor:
        sink = monitor.sink()
        sink.attend(SimpleNamespace(mark=mark, discharge=lambda: left.set() or changed))
        with running(bed := feed(sink)):
            page.goto(monitor.url)
            page.click("text='Mark'")
            assert asked.wait(60)
            expect(page.locator("#marks li")).to_have_count(1)
            expect(page.locator("#marked")).to_have_text("Marking…")
            answers[0].set_result("the disk is full")
            expect(page.locator("#marked")).to_contain_text("NOT saved")
            expect(page.locator("#marks .unsaved")).to_have_count(1)
            sink.recording("")
            expect(page.locator("#marked")).to_have_text("All marks are saved now.")

            page.once("dialog", lambda question: question.accept())
            with page.expect_response("**/discharge"):
                page.click("text='New patient'")
            assert left.is_set()
