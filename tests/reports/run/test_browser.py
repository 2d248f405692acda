import re
import shutil

import pytest

from reports.pages.drawing import LEFT, RIGHT
from reports.record import Attempt, Event, Message, Risk, Verdict

MARKUP = "<img src=x onerror=alert(1)><b id=injected>"
QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")

pytestmark = pytest.mark.browser


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = [f"--disable-{feature}" for feature in QUIET]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        yield browser
        browser.close()


@pytest.fixture
def tab(browser):
    """As wide as a phone. No page may complain, or ask for anything but itself."""
    tab, complaints = browser.new_page(viewport={"width": 375, "height": 700}), []
    tab.on("console", lambda message: complaints.append(message.text))
    tab.on("pageerror", lambda error: complaints.append(error.message))
    tab.on("request", lambda request: request.is_navigation_request() or complaints.append(request.url))
    yield tab
    tab.close()
    assert complaints == []


def pages_in(pdf):
    return len(re.findall(rb"/Type /Page\b", pdf))


def test_pages_load_nothing_show_markup_as_text_and_fit_a_phone(make, hil, tab):
    flights = [make.flight(f"hover-{duty}", 0.000431, duty=duty) for duty in (30, 40, 60, 70)]
    said = {"messages": [Message(time_s=20, severity=3, text=MARKUP + "x" * 200)]}
    said["events"] = [Event(time_s=12, kind=MARKUP, text=f"</script>{MARKUP}")]
    flights += [
        make.flight(mean=0.05, series="a.npz", **said),
        make.flight(MARKUP, duty=None, attempts=[Attempt(reasons=[MARKUP])], not_covered=[MARKUP]),
    ]
    accepted = {MARKUP: Risk(reason=MARKUP, failed=[MARKUP])}
    run = make.run(*flights, verdict=Verdict.FAIL, reasons=[MARKUP], command=MARKUP, accepted=accepted)
    folder = make.folder(run, MARKUP)
    hil("report", folder)
    hil("report", folder, "--against", folder)
    hil("history", make.root)

    for page in (folder / "report.html", folder / "comparison.html", make.root / "history.html"):
        tab.goto(page.as_uri())
        assert MARKUP in tab.inner_text("body")
        assert tab.locator("img, script, #injected").count() == (page.name == "report.html")
        assert tab.locator("svg").first.bounding_box()["width"] > 250
        assert tab.evaluate("document.documentElement.scrollWidth") <= 375
    tab.click("table a")
    assert tab.inner_text("h1") == "FAIL"


def test_the_replay_opens_at_the_fall_and_its_slider_moves_the_vehicle_and_every_cursor(make, hil, tab):
    folder = make.folder(make.run(make.fall()), series=make.falling_series())
    hil("report", folder)
    tab.goto((folder / "report.html").as_uri())
    side, above = tab.locator(".view").all()

    def box(view, name):
        return view.locator(f".{name}").evaluate("n => { const b = n.getBBox(); return [b.x, b.y, b.width, b.height] }")

    def cursors_s():
        marks = tab.locator("section .timed").evaluate_all(
            "all => all.map(n => [...n.dataset.span.split(' ').map(Number), n.querySelector('line').x1.baseVal.value])"
        )
        assert len(marks) == 9
        return [start + (end - start) * (x - LEFT) / (RIGHT - LEFT) for start, end, x in marks]

    assert (tab.inner_text("output"), "height 0.00 m" in side.inner_text()) == ("41.0 s", True)
    assert tab.inner_text(".latest").startswith("41.0 s: The vehicle fell")
    assert cursors_s() == pytest.approx([41.0] * 9, abs=0.02)
    on_the_floor = box(side, "vehicle")[1]

    tab.locator("[type=range]").fill("36")
    assert cursors_s() == pytest.approx([36.0] * 9, abs=0.02)
    assert tab.inner_text(".latest") == "35.0 s: MocapDropout()"
    assert "height 1.50 m, wind 8.0 m/s" in side.inner_text()
    assert "force 3.00 N, estimate 1.50 N" in above.inner_text()
    fans_m = box(side, "fans")[3] / 0.72
    assert (on_the_floor - box(side, "vehicle")[1]) / fans_m == pytest.approx(1.5, abs=0.02)
    assert box(above, "force")[2] == pytest.approx(2 * box(above, "estimate")[2], rel=0.01)
    assert box(above, "setpoint")[0] + 6 == pytest.approx(box(above, "force")[0], abs=0.2)
    *_, centre, nose = re.findall(r"[ML]([-\d.]+),([-\d.]+)", side.locator(".vehicle").get_attribute("d"))
    assert (float(nose[1]) - float(centre[1])) / (float(nose[0]) - float(centre[0])) == pytest.approx(0.2, abs=0.02)

    tab.click("tr[data-time='40.00']")
    tab.press("[type=range]", "ArrowRight")
    assert cursors_s() == pytest.approx([40.04] * 9, abs=0.02)
    tab.click(".controls button")
    tab.locator("output", has_text="41.0 s").wait_for()
    tab.locator("button", has_text="Play").wait_for()


def test_it_prints_on_one_page_however_much_there_is_to_say(make, hil, tab):
    long = [f"{n} " + "The vehicle did something that takes many words to tell. " * 9 for n in range(30)]
    run = make.run(
        *(make.fall(f"fall-{n}", reasons=[long[n]], series=None) for n in range(12)),
        accepted={f"flight-{n}": Risk(reason=long[n], failed=long) for n in range(9)},
        not_covered=long,
        warnings=long,
        easier=long,
        options={"from_options": {f"MC_GAIN_{n}": n for n in range(40)}},
    )
    folder = make.folder(run)
    hil("report", folder)
    tab.goto((folder / "report.html").as_uri())
    assert [pages_in(tab.pdf(format=paper)) for paper in ("A4", "Letter")] == [1, 1]
    tab.click("#sign-off > summary")
    tab.emulate_media(media="print")
    sheet = tab.inner_text("body")
    assert all(word in sheet for word in ("Build", "1.5 kg", "Cleared wind", "Stability", "flight-7", "Signature"))
    assert "May I fly?" not in sheet
    tab.emulate_media(media="screen")
    tab.check("#print-all")
    tab.emulate_media(media="print")
    assert "May I fly?" in tab.inner_text("body")
