from pathlib import Path

import pytest

from gofreport import compare
from tests.report import records

MEASURE = Path(__file__).with_name("measure.js").read_text(encoding="utf-8")
HOST_CONTENT = (
    '<div id="host"><h1>Host</h1><p>Text <code>code</code> <a href="#host">link</a></p>'
    "<table><tr><td>cell</td></tr></table><details><summary>More</summary></details>"
    '<svg width="9" height="9"><path d="M0 0L9 9"/></svg></div>'
)
HOST_STYLES = """() => [...document.querySelectorAll('html, body, #host *')].flatMap(element => {
    const style = getComputedStyle(element);
    const sized = /height|block-size|origin/;
    return [...style].filter(name => !sized.test(name))
        .map(name => `${element.tagName} ${name}: ${style.getPropertyValue(name)}`);
})"""


def host(content, style=""):
    head = f'<meta charset="utf-8"><style>{style}</style>'
    return f'<!DOCTYPE html><html lang="de">{head}<body>{content}'


def comparison(name):
    return compare(records.report(name), records.report(name, status=records.Status.PASS))


def test_the_page_fetches_nothing_and_logs_nothing(visit):
    page = visit(records.report().to_html())
    page.evaluate(MEASURE)
    assert page.requested == [page.url] and page.problems == []


def test_the_page_is_complete_and_works_by_keyboard_with_scripts_off(visit):
    html = records.report().to_html()
    page = visit(html, java_script_enabled=False)
    assert page.inner_text("body") == visit(html).inner_text("body")
    assert page.locator("svg:visible").count() == 4
    page.locator("summary", has_text="Is the predictors right?").focus()
    page.keyboard.press("Enter")
    assert page.locator("svg:visible").count() == 6


def test_a_link_in_the_table_opens_its_section(visit):
    page = visit(records.report().to_html())
    page.get_by_role("link", name="Predictors").focus()
    page.keyboard.press("Enter")
    page.get_by_text("The path of age", exact=True).wait_for(state="visible")


def test_paper_gets_every_plot_in_black_on_white(visit):
    page = visit(records.report().to_html(), color_scheme="dark")
    page.emulate_media(media="print")
    shown = page.evaluate("[...document.querySelectorAll('svg')].map(s => s.checkVisibility())")
    assert shown == [True] * 6
    assert page.evaluate("getComputedStyle(document.querySelector('h1')).color") == "rgb(0, 0, 0)"


def test_reports_share_a_host_page_and_leave_it_alone(visit):
    first, second = records.report(), records.report("income")
    views = [first._repr_html_(), first._repr_html_(), first.to_html(), second.to_html()]
    page = visit(host(HOST_CONTENT + "".join(views)), color_scheme="dark")
    bare = visit(host(HOST_CONTENT), color_scheme="dark")
    assert set(page.evaluate(HOST_STYLES)) - set(bare.evaluate(HOST_STYLES)) == set()
    ids = page.evaluate("[...document.querySelectorAll('[id]')].map(element => element.id)")
    assert len(ids) == len(set(ids)) and page.problems == []
    one, other = page.locator(".gofreport").all()[:2]
    one.locator("summary", has_text="Is the mean right?").click()
    assert (one.locator("svg:visible").count(), other.locator("svg:visible").count()) == (1, 4)


@pytest.mark.parametrize(
    ("scheme", "colours"),
    [
        ("light", None),
        ("dark", None),
        ("dark", "background: #fff; color: rgba(0, 0, 0, 0.87)"),
        ("light", "background: #111; color: #fff"),
        ("light", "background: #1e1e1e; color: #ccc"),
    ],
)
def test_text_has_enough_contrast(visit, scheme, colours):
    report = records.report()
    fragments = report._repr_html_() + comparison("age")._repr_html_()
    html = host(fragments, f"body {{ {colours} }}") if colours else report.to_html()
    texts = visit(html, color_scheme=scheme).evaluate(MEASURE)
    assert len(texts) > 150
    assert [(text["text"], text["contrast"]) for text in texts if text["contrast"] < 4.5] == []


def test_the_page_follows_the_readers_theme(visit):
    html = records.report().to_html()
    read = "getComputedStyle(document.documentElement).backgroundColor"
    assert visit(html, color_scheme="light").evaluate(read) == "rgb(255, 255, 255)"
    assert visit(html, color_scheme="dark").evaluate(read) == "rgb(20, 23, 27)"


@pytest.mark.parametrize("view", [records.report, comparison])
@pytest.mark.parametrize("name", ["age", "W" * 200, "年齢" * 20], ids=["short", "long", "wide"])
def test_everything_fits_a_phone_and_stays_legible(visit, view, name):
    page = visit(view(name).to_html(), width=390)
    texts = page.evaluate(MEASURE)
    assert page.evaluate("document.documentElement.scrollWidth") <= 390
    assert [t for t in texts if t["left"] < 0 or t["right"] > 390 or t["outside_plot"] > 2] == []
    assert min(text["pixels"] for text in texts) >= 10


def test_hostile_names_and_row_labels_stay_text(visit):
    names = [*records.HOSTILE_NAMES[:2], " ".join(records.HOSTILE_NAMES)]
    page = visit(host("".join(records.report(name)._repr_html_() for name in names)))
    assert page.evaluate("window.broken") is None
    assert page.locator("script, img").count() == 0 and page.requested == [page.url]
    for name, heading in zip(names, page.locator("h1").all(), strict=True):
        assert name in heading.inner_text()
