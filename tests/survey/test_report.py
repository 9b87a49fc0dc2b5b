"""The report, as text and in a browser."""

import os
import re

import pytest
from survey.logs import loop_log

from benchmarks.survey.scale import OFFLINE, find_browser
from sktd.survey import Survey, survey_loops

ODD = ['<img src=x onerror="alert(1)">', "</script><b>{{ 7 * 7 }}</b>", "回炼油 & 'reflux'"]


@pytest.fixture(scope="module")
def survey(site):
    """With loops whose valves never move, which need no fit, and a file that is not there."""
    logs = [loop_log(name, manual=slice(None)).assign(**{"<i>spare": 1}) for name in ODD]
    odd = survey_loops([*logs, "<u>absent.csv"])
    return Survey([*odd.values(), *site[0].values()], odd.unused_tags)


@pytest.fixture(scope="module")
def browser():
    if not find_browser() and not os.environ.get("SKTD_REQUIRE_BROWSER"):
        pytest.skip("Chromium is not on PATH.")
    assert find_browser(), "SKTD_REQUIRE_BROWSER is set, but Chromium is not on PATH."
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=find_browser(), args=OFFLINE)


def test_the_page_is_small_and_refers_to_nothing_outside_itself(survey):
    html = survey.to_html()
    assert len(html) / len(survey) < 25e6 / 200
    assert all(link.startswith(("#", "data:")) for link in re.findall(r'href="(.*?)"', html))
    assert not re.search(r"https?:|url\(|@import|<img|<i>|<u>", html)


def test_the_page_in_a_browser(browser, survey, site, tmp_path):
    path, page, events = tmp_path / "site.html", browser.new_page(), []
    path.write_text(survey.to_html())
    for kind in ("console", "pageerror", "dialog", "request"):
        page.on(kind, lambda event: events.append(getattr(event, "url", event)))
    page.goto(path.as_uri())
    loops = site[1]["loop"]

    def shown():
        return page.locator("#loops tbody tr:visible td:first-child").all_inner_texts()

    assert page.inner_text("h1") == "1 of 7 loops is healthy"
    assert shown() == page.locator("h3").all_inner_texts() == list(survey)
    assert survey[loops["stiction"]].action in page.inner_text(".worst")

    def responses(fault):
        article = page.locator("article", has_text=loops[fault])
        return [article.locator(f"path.{name}").count() for name in ("now", "proposed")]

    assert [responses(fault) for fault in ("sluggish", "", "stiction")] == [[2, 2], [2, 0], [0, 0]]

    page.click("th:has-text('Ms now')")
    assert shown()[:3] == loops[["aggressive", "", "sluggish"]].tolist()
    page.click("th:has-text('Ms now')")
    assert shown()[:3] == loops[["sluggish", "", "aggressive"]].tolist()
    page.select_option("#finding", "manual")
    assert sorted(shown()) == sorted(ODD)
    page.fill("#search", "回炼")
    assert shown() == page.locator("h3:visible").all_inner_texts() == ODD[2:]

    page.select_option("#finding", "")
    page.fill("#search", "")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    page.emulate_media(media="print")
    assert page.locator("#search").is_hidden()
    assert events == [path.as_uri()]
