"""The viewer in a real browser."""

from collections import Counter
from dataclasses import replace
from random import Random
from urllib.parse import urljoin

import numpy as np
import pytest

import rtaf
from rtaf.sources.simulator import Simulator
from rtaf.study.corrections import PARTS, Corrections

expect = pytest.importorskip("playwright.sync_api", reason="needs playwright").expect

HOSTILE = "</script><img src=x onerror='window.hacked=1'>$$x$$"


def opened(page, viewer, place=""):
    page.set_viewport_size({"width": 1366, "height": 768})
    page.goto(viewer.url + place)
    page.wait_for_selector("body.analysed")
    return page


def press(page, *keys):
    """Each once the page is at rest, as a reader who looks would."""
    for key in (*keys, None):
        page.wait_for_function("() => !corrections.isBusy && shown.place === wanted")
        if key:
            page.keyboard.press(key)


def type_in(page, key, text):
    press(page, key)
    page.keyboard.insert_text(text)
    page.keyboard.press("Enter")
    expect(page.locator("input:focus")).to_have_count(0)
    press(page)


def wait_for_pointer(page, time, within=0.011):
    page.wait_for_function(f"() => Math.abs(shown.pointer - {time}) < {within}")


def on_trend(page, share):
    """The pixel at a share of the time axis, which has margins of 52 and 28."""
    box = page.locator(".spectrogram").bounding_box()
    return box["x"] + 52 + share * (box["width"] - 80), box["y"] + box["height"] / 2


def test_clicks_and_keys_lead_to_the_ecg(page, view):
    viewer = view(leads=[HOSTILE, "V1"])
    (start, end), (later, _) = viewer.episodes()
    opened(page, viewer, "#10")

    page.mouse.click(*on_trend(page, 350 / 1800))
    expect(page.locator("#rhythm")).to_have_text("AF")
    time = float(page.get_attribute("body", "data-time"))
    at = page.evaluate("shown.pointer")
    assert (at, time) == pytest.approx((350, 355), abs=4)
    assert page.inner_text("#hertz") == viewer.get(f"/moment?time={time}&at={at}")["hertz"] != ""
    expect(page.locator("#chances")).to_contain_text("AF")
    names = [HOSTILE, "V1", f"{HOSTILE} without QRST", "V1 without QRST"]
    assert page.locator(".paper .lead").all_text_contents() == names

    page.keyboard.press("ArrowRight")
    page.keyboard.press("Shift+ArrowLeft")
    expect(page.locator("body")).to_have_attribute("data-time", f"{time - 55:g}")
    for key, expected in (("e", end), ("e", later), ("Shift+E", end), ("Shift+E", start)):
        page.keyboard.press(key)
        wait_for_pointer(page, expected)
    expect(page.locator("#sheets")).to_contain_text("episode 1 starts")
    page.fill("#time", "12:00")
    page.keyboard.press("Enter")
    expect(page.locator("#title")).to_have_text("No AF")
    expect(page.locator("#hertz")).to_be_hidden()

    for _ in range(10):  # on a busy machine, Bokeh may take a drag for a long press
        if page.evaluate("timeline.span[0]") == 0:
            page.mouse.move(*on_trend(page, 0.1))
            page.mouse.down()
            page.mouse.move(*on_trend(page, 0.3), steps=4)
            page.mouse.up()
    page.wait_for_function("() => timeline.sources.trend.data.time.length < 320")
    assert page.evaluate("timeline.span") == pytest.approx([180, 540], abs=5)
    page.click("text='Show all'")
    page.wait_for_function("() => timeline.sources.trend.data.time.length == 1440")
    type_in(page, "g", "5:00 - 420")
    page.wait_for_function("() => timeline.span.join() == '300,420'")
    press(page, "?")
    expect(page.locator("#key-list")).to_contain_text("Confirm", use_inner_text=True)

    assert page.evaluate("window.hacked") is None
    assert page.complaints == []
    assert all(address.startswith((viewer.url, "data:")) for address in page.addresses)


def test_a_reader_corrects_with_the_mouse_and_the_page_fits_a_phone(page, view, saved):
    viewer = view()
    first, second = viewer.episodes()
    opened(page, viewer)
    page.dblclick("#reject", delay=150)
    wait_for_pointer(page, second[0])
    press(page)
    assert viewer.episodes() == [second] and Corrections.read(saved).rejected == (first,)

    box = page.locator(".paper > svg").first.bounding_box()
    page.mouse.click(box["x"] + box["width"] * (10 + 25 * 8) / 260, box["y"] + 50)
    moved = page.evaluate("moment.sheet.start") + 8
    wait_for_pointer(page, moved, 0.03)
    page.click("text='Start episode 1 here'")
    expect(page.locator("#review-state")).to_have_text("added")

    page.fill("#note", HOSTILE)
    page.dblclick("text='Add mark'", delay=150)
    expect(page.locator("#made")).to_contain_text(HOSTILE)
    press(page)
    page.click("#select")
    press(page, "Shift+ArrowRight")
    page.click("#leave-out")
    expect(page.locator("#made")).to_contain_text("Left out")
    made = Corrections.read(saved)
    assert made.rejected[1] == pytest.approx((second[0], moved), abs=0.03)
    assert made.marks == ((made.rejected[1][1], HOSTILE),)
    assert made.excluded[0] == pytest.approx((moved, moved + 57), abs=1)
    press(page)
    page.dblclick("#undo", delay=150)
    press(page)
    assert Corrections.read(saved) == replace(made, excluded=())

    page.set_viewport_size({"width": 375, "height": 700})
    expect(page.locator(".paper > svg")).to_have_count(4)
    page.wait_for_function("() => document.documentElement.scrollWidth == 375")
    assert page.evaluate("window.hacked") is None
    assert page.complaints == []

    page.context.set_offline(True)
    expect(page.locator("#problem")).to_contain_text("does not answer")
    page.click("text='Add mark'")
    expect(page.locator("#outcome")).to_contain_text("Not saved")


@pytest.fixture(scope="module")
def paroxysmal():
    """A quarter of an hour with four episodes, of which the third is the longest."""
    return Simulator(900, af=[(60, 150), (260, 370), (480, 640), (750, 820)]).read()


def test_a_review_by_keys_goes_on_after_a_restart_and_ends_in_a_report(
    page, view, record, paroxysmal, saved, tmp_path
):
    header = record(paroxysmal)
    options = {"source": rtaf.open_source(header), "arguments": ["analyze", str(header)]}
    viewer = view(**options)
    spans = viewer.episodes()
    opened(page, viewer)
    expect(page.locator(".paper")).to_contain_text(["episode 1 starts", "episode 1 ends"])
    expect(page.locator("#about")).to_contain_text("Probability")
    press(page, "o", "c")
    assert page.evaluate("[shown.item.start, shown.item.end]") == list(spans[1])
    press(page, "f")
    expect(page.locator("#reviewed")).to_have_text("2 of 4 reviewed")

    page.goto("about:blank")
    viewer.stop()
    opened(page, view(**options))
    expect(page.locator("#subject")).to_contain_text("Episode 1")
    press(page, "r", "u")
    expect(page.locator("#subject")).to_contain_text("Episode 1")
    press(page, "Shift+U")
    type_in(page, "g", "0:01:10")
    press(page, "s", "ArrowRight", "ArrowRight", "ArrowRight", "a", "w")
    expect(page.locator("#report")).to_contain_text("The report is in", timeout=300_000)
    assert page.complaints == []

    result = rtaf.analyze(header, corrections=saved, out=tmp_path / "own")
    assert result.episodes[["rhythm", "review"]].tolist() == [
        ("flutter", "added"), ("af", "confirmed"), ("af", "added"), ("af", "")
    ]  # fmt: skip
    assert result.episodes["start"][2] == 670
    for path in (tmp_path / "own").iterdir():
        assert (tmp_path / "corrections.results" / path.name).read_bytes() == path.read_bytes()
    assert (
        page.request.get(urljoin(page.url, "report")).body()
        == (tmp_path / "own/report.html").read_bytes()
    )


def test_a_tab_that_missed_a_correction_cannot_reject_the_wrong_episode(page, view, saved):
    viewer = view()
    first, second = viewer.episodes()
    opened(page, viewer)
    page.route("**/state?*", lambda route: route.fulfill(body="null"))
    page.wait_for_event("request", lambda request: "/state" in request.url)
    viewer.correct("reject", span=first)
    viewer.stop()
    viewer = view(port=viewer.port)
    expect(page.locator("#problem")).to_be_empty()
    press(page, "r")
    expect(page.locator("#outcome")).to_contain_text("Not saved")
    page.unroute("**/state?*")
    expect(page.locator("#review-state")).to_have_text("rejected")
    assert viewer.episodes() == [second]


def test_a_changed_file_takes_everything_off_the_page(page, view, record, paroxysmal):
    viewer = view(rtaf.open_source(record(paroxysmal[:50_000])))
    opened(page, viewer)
    header = record(paroxysmal[50_000:110_000])
    expect(page.locator("#problem")).to_contain_text("file has changed")
    for part in ("#hertz", "#rhythm", "#sheets", "#trend", "#progress", "#subject"):
        expect(page.locator(part)).to_be_hidden()
    viewer.stop()
    view(rtaf.open_source(header), port=viewer.port)
    expect(page.locator("header")).to_contain_text("4 min")


def test_random_corrections_from_two_tabs_agree_with_the_file_and_with_analyze(
    page, view, record, paroxysmal, saved
):
    header, random = record(paroxysmal), Random(0)
    viewer = view(rtaf.open_source(header))
    tabs = [opened(page, viewer), opened(page.context.new_page(), viewer)]
    # For each tab, what the file held before and after each correction that it can undo and redo.
    undone, redone, counts = ([], []), ([], []), Counter()

    def entries():
        made = Corrections.read(saved) if saved.exists() else Corrections()
        return Counter((part, entry) for part in PARTS for entry in getattr(made, part))

    for step in range(32):
        tab, before = tabs[side := random.randrange(2)], entries()
        if step % 16 == 10:
            viewer.stop()
            viewer = view(rtaf.open_source(header), port=viewer.port)
            tab.reload()
            tab.wait_for_selector("body.analysed")
        # One time in five the tab may not yet know what the other did.
        if random.random() < 0.8 or step % 16 >= 10:
            tab.evaluate("refresh()")
        if (
            kind := random.choice(["undo", "undo", "redo", "mark", "span", "keys", "keys"])
        ) == "mark":
            type_in(tab, "k", f"step {step}")
        elif kind == "span":
            type_in(tab, "g", str(random.randrange(850)))
            press(
                tab,
                "s",
                random.choice(["", "Shift+"]) + "ArrowRight",
                random.choice("afl"),
                "Escape",
            )
        elif kind == "keys":
            keys = random.choice(["c", "r", "f", "ArrowLeft b", "v ArrowRight d", "ArrowRight b"])
            press(tab, random.choice(["n", "Shift+N"]), *keys.split())
        else:
            press(tab, "u" if kind == "undo" else "Shift+U")
        after = entries()
        counts[kind] += after != before
        if kind in ("undo", "redo"):
            source, target = (undone, redone) if kind == "undo" else (redone, undone)
            taken, put = source[side].pop() if source[side] else (Counter(), Counter())
            assert after == (before - put + taken if put <= before else before)
        else:
            target = undone
            redone[side][:] = redone[side] * (after == before)
        if after != before:
            target[side].append((before - after, after - before))
    assert len(+counts) == 5

    result = rtaf.analyze(header, corrections=saved)
    for tab in tabs:
        expect(tab.locator("#made li")).to_have_count(entries().total())
        tab.wait_for_function(f"() => shown.state.changes == {viewer.get('/state')['changes']}")
        items = tab.evaluate("review.queues.episodes.filter(({number}) => number)")
        assert [(one["start"], one["end"], one["review"]) for one in items] == (
            result.episodes[["start", "end", "review"]].tolist()
        )
        said = tab.inner_text("#progress")
        assert f"AF burden {result.af_burden:.1%}" in said and f"{result.frequency:.2f} Hz" in said
        assert tab.evaluate("state.marks.map(([time]) => time)") == result.marks["time"].tolist()
        trend = tab.evaluate(
            "ask('trend', {start: 0, end: 900}).then((t) => [...t.data.trend.frequency])"
        )
        np.testing.assert_allclose(trend, result.timeline["frequency"], rtol=1e-6)


TEXTS_THAT_TOUCH = """() => [...document.querySelectorAll(".paper > svg")].flatMap((svg) => {
  const texts = [...svg.querySelectorAll("text")]
    .map((one) => [one.textContent, one.getBoundingClientRect()])
  return texts.flatMap(([text, a], at) => texts.slice(0, at).filter(([, b]) => {
    return Math.min(a.right, b.right) - Math.max(a.left, b.left) > 1
      && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2
  }).map(([other]) => [text, other]))
})"""


def test_twelve_leads_fit_a_laptop_and_no_label_covers_another(page, view, saved):
    times = np.random.default_rng(0).uniform(0, 240, 300).tolist()
    Corrections(marks=[(time, f"note {time}") for time in times]).write(saved)
    opened(page, view(Simulator(240, leads=12, af=[(60, 180)])))
    for keys, sheets in (([], 2), (["t"], 2), (["Home", "t", "t"], 1)):
        press(page, *keys)
        assert page.locator(".paper:visible .lead").count() == 12 * sheets
        scrolled = "(all) => all.filter((one) => one.scrollHeight > one.clientHeight).length"
        assert page.locator("html, .paper").evaluate_all(scrolled) == 0
        for part in ("#trend", "#review", "#verdict"):
            expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
        assert page.evaluate(TEXTS_THAT_TOUCH) == []

    press(page, "0")
    page.wait_for_function("() => timeline.sources.numbers.data.text.at(-1)?.endsWith('300')")
    labels = page.evaluate("timeline.sources.numbers.data")
    pixels = np.multiply(
        labels["time"], (page.locator(".spectrogram").bounding_box()["width"] - 80) / 240
    )
    assert (np.diff(pixels) > 6.2 * np.char.str_len(labels["text"])[:-1]).all()
    assert page.complaints == []
