import shutil

import pytest

from reports.record import Attempt, Message, Verdict

MARKUP = "<img src=x onerror=alert(1)><b id=injected>"
QUIET = ("gpu", "quic", "background-networking", "component-update", "sync")


@pytest.mark.browser
def test_pages_load_nothing_show_markup_as_text_and_fit_a_phone(make, hil):
    from playwright.sync_api import sync_playwright

    flights = [make.flight(f"hover-{duty}", 0.000431, duty=duty) for duty in (30, 40, 60, 70)]
    flights += [
        make.flight(mean=0.05, series="a.npz", messages=[Message(time_s=1, severity=3, text=MARKUP + "x" * 200)]),
        make.flight(MARKUP, duty=None, attempts=[Attempt(reasons=[MARKUP])]),
    ]
    folder = make.folder(make.run(*flights, verdict=Verdict.FAIL, reasons=[MARKUP], command=MARKUP), MARKUP)
    hil("report", folder)
    hil("report", folder, "--against", folder)
    hil("history", make.root)

    with sync_playwright() as playwright:
        flags = [f"--disable-{feature}" for feature in QUIET]
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
        tab, complaints, requests = browser.new_page(viewport={"width": 375, "height": 700}), [], []
        tab.on("console", lambda message: complaints.append(message.text))
        tab.on("pageerror", lambda error: complaints.append(error.message))
        tab.on("request", lambda request: requests.append(request.url))
        pages = [folder / "report.html", folder / "comparison.html", make.root / "history.html"]
        for page in pages:
            tab.goto(page.as_uri())
            assert MARKUP in tab.inner_text("body")
            assert tab.locator("img, script, #injected").count() == 0
            assert tab.locator("svg").first.bounding_box()["width"] > 250
            assert tab.evaluate("document.documentElement.scrollWidth") <= 375
        assert (complaints, len(requests)) == ([], len(pages))
        tab.click("table a")
        assert tab.inner_text("h1") == "FAIL"
        assert tab.pdf().startswith(b"%PDF")
        browser.close()
