"""The report, as text and in a browser."""

import io
import os
import re
from dataclasses import replace

import pandas as pd
import pypdf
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

    assert page.inner_text("h1") == "1 of 8 loops is healthy"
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


@pytest.fixture
def opened(browser, tmp_path):
    def open_page(survey, **options):
        (path := tmp_path / "site.html").write_text(survey.to_html())
        page = browser.new_page(**options)
        page.goto(path.as_uri())
        return page

    return open_page


def test_a_link_names_its_loop_in_any_survey(opened, survey):
    fewer = Survey(list(survey.values())[2:])
    for name in ODD[2], list(survey)[-1]:
        link = opened(survey).locator("#loops a", has_text=name).get_attribute("href")
        assert opened(fewer).inner_text(f"{link} h3") == name


def test_the_filter_finds_a_whole_tag_and_outlasts_back(opened, survey, site):
    page, name = opened(survey), site[1]["loop"]["sluggish"]
    page.fill("#search", f"{name}.pv")
    page.click(f"#loops a:has-text('{name}')")
    page.goto("about:blank")
    for _ in range(2):
        page.go_back()
        assert page.locator("h3:visible").all_inner_texts() == [name]


def test_at_a_tablets_width_no_number_or_tag_breaks(opened, site):
    page = opened(site[0], viewport={"width": 768, "height": 1024})
    lines = """cells => cells.map(cell => {
        const range = document.createRange(); range.selectNodeContents(cell);
        return new Set([...range.getClientRects()].map(box => Math.round(box.top))).size })"""
    cells = "#loops td:not(:nth-child(2)) bdi, #loops td[data-value], .worst bdi, .settings td + td"
    assert set(page.eval_on_selector_all(cells, lines)) == {1}
    assert page.evaluate("document.querySelector('.scroll').scrollWidth") <= 768 - 2 * 42
    assert page.evaluate("document.documentElement.scrollWidth") == 768


def test_in_print_the_headings_repeat_and_a_filter_is_stated(opened, survey):
    one = survey[ODD[2]]
    page = opened(Survey([replace(one, loop=f"L{k}", _page=None) for k in range(130)]))
    page.fill("#search", "L")
    texts = [each.extract_text() for each in pypdf.PdfReader(io.BytesIO(page.pdf())).pages]
    tables = [text for text in texts if text.count("100%") > 5 and "Find out" not in text]
    assert len(tables) > 1 and all("Impact" in text for text in tables)
    assert "ltered by: L" in tables[0]


def test_a_card_gives_each_gain_once_and_in_the_stated_unit(opened):
    tags = {role: f"FIC1.{role}" for role in ("pv", "sp", "op")}
    survey = survey_loops(loop_log(gain=1.9), {"FIC1": tags | {"pv_span": 300, "op_span": 100}})
    page, result = opened(survey), survey["FIC1"]
    cells = (
        page.locator(".settings tr", has_text="Gain K (% per %)").locator("td").all_inner_texts()
    )
    assert list(map(float, cells[1:])) == pytest.approx(
        [3 * result.controller.gain, 3 * result.proposed.gain], rel=0.01
    )
    assert not re.search(r"\d", page.inner_text("article .action"))
    assert f"gain {cells[2]} % per %" in page.inner_text(".worst")
    assert "Set-point weight" in page.inner_text(".settings")


def test_the_first_things_to_do_are_causes(survey):
    source = next(result for result in survey.values() if "stiction" in result.findings)
    action = f"See to {source.loop} first."
    others = [replace(source, loop=f"Z{k}", action=action) for k in range(7)]
    first = Survey([*others, source]).to_html().partition("Do these first")[2].partition("</ol>")[0]
    assert source.action in first and "See to" not in first


def test_a_chart_shows_its_finding_its_pauses_and_its_missing_readings(no_fit):
    log = loop_log(n_rows=9000)
    log.loc[7000:7900, "FIC1.PV"] = float("nan")
    log.loc[3000:, "Time"] += pd.Timedelta("21D")
    charts = survey_loops(log)["FIC1"]._page.charts
    ((start, end),) = charts["close_pv"].shades
    assert start < 25 and end > 75 and charts["pv"].pauses == [33.3]
    assert [text[:10] for _, text in sorted(charts["op"].x_ticks)][:2] == [
        "2024-05-17",
        "2024-06-07",
    ]
    drawn = sum(int(step) for step in re.findall(r"l(\d+)", charts["close_pv"].paths["pv"]))
    assert drawn == pytest.approx(1000 - 10 * (end - start), abs=20)
