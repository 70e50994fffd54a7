"""What a reader does on the page of a schedule, in a real Chromium that is offline."""

import re
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

import caolf
from tests.support import EXAMPLE, browser_page

pytestmark = pytest.mark.slow
STUDY = {
    "failures": ["links"],
    "catalogue": EXAMPLE / "catalogue.csv",
    "demands": EXAMPLE / "traffic.csv",
    "yearly_growth": "30%",
}
SCHEDULE = {"plan.horizon": "3y", "plan.backtest": False, "plan.lead_time": "3mo"}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The example with a spur, whose failure cuts traffic off, and with some capacity owned."""
    folder = tmp_path_factory.mktemp("study")
    links = pd.read_csv(EXAMPLE / "backbone.csv")
    spur = links[:1].assign(link="L99", source="Alder", target="Spur")
    pd.concat([links, spur]).assign(**{"owned (Gbit/s)": 100}).to_csv(
        folder / "links.csv", index=False
    )
    traffic = pd.read_csv(STUDY["demands"])
    to_the_spur = traffic[-1:].assign(source="Birch", target="Spur")
    traffic = pd.concat([traffic, to_the_spur]).replace({"period": {r"^2026": "2131"}}, regex=True)
    traffic.to_csv(folder / "traffic.csv", index=False)
    return STUDY | {"network": folder / "links.csv", "demands": folder / "traffic.csv"}


@pytest.fixture(scope="module")
def folder(study, tmp_path_factory):
    return caolf.plan(**study, overrides=SCHEDULE).save(tmp_path_factory.mktemp("page") / "run")


@pytest.fixture(scope="module")
def opened(folder):
    with browser_page(folder / "report.html") as page:
        yield page


@pytest.fixture
def page(opened):
    """One browser serves all the tests."""
    opened.set_viewport_size({"width": 1280, "height": 720})
    opened.emulate_media(media="screen", color_scheme="light")
    opened.goto(opened.url.partition("#")[0])
    return opened


def choose(page, failure):
    options = page.get_by_label("Failure", exact=True)
    options.select_option(label=label_of(page, failure))


def label_of(page, failure):
    labels = page.locator("#failure option").all_text_contents()
    return next(label for label in labels if label.startswith(f"{failure} ("))


def on_the_map(page):
    titles = page.locator("[data-map=planned] .arc title").all_text_contents()
    return [title.rpartition(": ")[2] for title in titles]


def as_numbers(texts):
    return [float("nan") if text == "down" else float(text.rstrip("%")) / 100 for text in texts]


def view_box(page):
    return [float(each) for each in page.get_attribute("[data-map=planned]", "viewBox").split()]


def test_the_first_screen_has_the_decision(page, folder):
    order = pd.read_csv(folder / "order.csv")
    first = order[order["order_by"] == order["order_by"].min()]
    years = pd.read_parquet(folder / "spend_by_year.parquet").query("total > 0")
    text = page.inner_text("#headline")
    assert text.startswith(
        f"Order {first['count'].sum()} modules now, for {first['cost'].sum():,.0f} EUR."
    )
    assert re.search(r"\d{4}-\d\d-\d\d", page.inner_text("body"))[0] == first["order_by"].iloc[0]
    assert f"for {order['cost'].sum():,.0f} EUR" in text
    assert all(f"{row.total:,.0f} EUR in {row.year}" in text for row in years.itertuples())
    assert "no link is more than 80% full, even if any one link fails" in text
    assert "grows by 30% a year until 2134-12" in text
    assert not re.search("ECMP|lower bound|discount|matrix", text)
    box = page.locator("#headline").bounding_box()
    assert box["y"] + box["height"] < 720
    anchors = page.locator("nav a").evaluate_all("all => all.map(each => each.hash)")
    assert [page.inner_text(f"{anchor} > h2") for anchor in anchors] == page.locator(
        "h2"
    ).all_text_contents()


def test_the_download_is_the_order(page, folder):
    with page.expect_download() as download:
        page.get_by_text("Download as CSV").click()
    assert download.value.suggested_filename == "order.csv"
    assert Path(download.value.path()).read_text() == (folder / "order.csv").read_text()


def test_a_failure_in_an_earlier_stage_is_what_evaluate_finds(page, folder, study):
    stage = pd.read_parquet(folder / "stages.parquet").query("stage == 1")
    asked = {key: study[key] for key in ("network", "demands", "failures")}
    capacities = stage[["link", "source", "target", "capacity"]]
    loads = caolf.evaluate(capacities, **asked, growth=1.3).tables["loads"]
    loads = loads[loads["failure"] == "link L8"]
    assert "each link is shown in its own worst failure" in page.inner_text("#verdict")
    choose(page, "link L8")
    page.get_by_label("Stage").fill("1")
    expected = loads["utilisation"].mask(loads["closed"]).tolist()
    assert as_numbers(on_the_map(page)) == approx(expected, abs=6e-4, nan_ok=True)
    highest = f"{loads['utilisation'].max():.1%}"
    assert page.inner_text("#verdict").startswith(f"On {stage['until'].iloc[0]}, with link L8 down")
    assert f"at {highest}" in page.inner_text("#verdict")
    assert label_of(page, "link L8") == f"link L8 ({highest})"
    assert stage["until"].iloc[0] in page.inner_text("figure:has([data-map=planned]) figcaption")


def test_growth_moves_the_list_and_what_is_cut_off(page, folder):
    (volume,) = pd.read_parquet(folder / "cut_off.parquet")["volume"]
    highest = pd.read_parquet(folder / "utilisation.parquet")["worst"].max()
    choose(page, "link L99")
    page.get_by_label("Growth").fill("1.5")
    assert f"Up to {1.5 * volume:.4g} Gbit/s of traffic is cut off." in page.inner_text("#verdict")
    assert page.inner_text("[data-volume]") == f"{1.5 * volume:.4g}"
    assert label_of(page, "Worst case") == f"Worst case ({1.5 * highest:.1%})"


def test_the_controls_and_the_results_agree_after_going_back(page):
    choose(page, "link L8")
    page.get_by_label("Growth").fill("1.5")
    page.goto("data:text/html,elsewhere")
    page.go_back()
    is_chosen = page.locator("#failure option:checked").text_content().startswith("link L8")
    is_grown = page.get_by_label("Growth").input_value() == "1.5"
    assert ("down" in on_the_map(page)) == is_chosen
    assert ("50% more than planned" in page.inner_text("#verdict")) == is_grown


def test_the_table_stays_sorted(page):
    page.get_by_role("button", name="With the order").click()
    choose(page, "link L8")
    cells = page.locator("#order [data-role=planned]").all_text_contents()
    assert cells[-1] == "down"
    assert as_numbers(cells[:-1]) == sorted(as_numbers(cells[:-1]), reverse=True)


def test_each_arrow_marks_its_row_and_says_why(page, folder):
    peaks = pd.read_parquet(folder / "utilisation.parquet")
    pairs = pd.read_parquet(folder / "contributions.parquet").groupby(["link", "source"]).first()
    for arc in peaks.query("worst > 0").itertuples():
        page.dispatch_event(f"[data-map=planned] .arc[data-arc='{arc.Index}']", "click")
        assert arc.link in page.inner_text("#order tr.marked small")
        reason = page.locator("#why p").nth(1).text_content()
        largest = pairs.loc[arc.link, arc.source]
        failure = "nothing" if arc.failure == "intact" else arc.failure
        assert f"with {failure} down, under the traffic of {arc.period}" in reason
        assert f"{arc.worst:.1%} of its" in reason
        assert f"are from {largest['from']} to {largest['to']} (" in reason


@pytest.mark.parametrize("typed", ["L1", "birch-alder", "Birch → Alder"])
def test_a_search_marks_the_link(page, typed):
    page.get_by_label("Search").fill(typed)
    assert page.locator("#order tbody tr:visible small").all_text_contents() == ["L1"]
    marked = page.locator("[data-map=planned] .marked title").all_text_contents()
    assert ["(L1)" in title for title in marked] == [True, True]


def test_zooming_goes_to_the_chosen_link_and_dragging_keeps_it(page):
    page.locator("#order tbody tr", has_text="L99").click()
    for _ in range(4):
        page.get_by_label("Zoom in", exact=True).click()
    drawing = page.locator("[data-map=planned]")
    drawing.scroll_into_view_if_needed()
    frame = drawing.bounding_box()
    head = page.locator("[data-map=planned] .marked .head").first.bounding_box()
    assert frame["x"] < head["x"] + head["width"] / 2 < frame["x"] + frame["width"]
    assert frame["y"] < head["y"] + head["height"] / 2 < frame["y"] + frame["height"]

    page.get_by_text("Whole map").click()
    page.get_by_label("Zoom in", exact=True).click()
    before = view_box(page)
    drawing.scroll_into_view_if_needed()
    other = page.locator("[data-map=planned] .arc:not(.marked) .head").evaluate_all(
        """all => all.map(each => each.getBoundingClientRect())
            .map(box => [box.x + box.width / 2, box.y + box.height / 2])
            .find(([x, y]) => document.elementFromPoint(x, y)?.closest('.map .arc'))"""
    )
    page.mouse.move(*other)
    page.mouse.down()
    page.mouse.move(other[0] + 15, other[1] + 15, steps=3)
    page.mouse.move(other[0] - 15, other[1] - 15, steps=3)
    page.mouse.up()
    assert view_box(page) != before
    assert "L99" in page.inner_text("#order tr.marked")


def test_a_print_has_the_whole_order_and_a_place_to_sign(page, folder):
    page.get_by_label("Search").fill("L1")
    page.emulate_media(media="print")
    assert page.locator("#order tbody tr:visible").count() == 14
    assert page.locator("#placed tbody tr:visible").count() == len(
        pd.read_csv(folder / "order.csv")
    )
    assert page.get_by_text("Signature").is_visible()
    page.set_viewport_size({"width": 672, "height": 1000})  # A4, within its margins.
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    sizes = page.locator(".chart").evaluate_all(
        "all => all.map(each => [each.querySelector('svg').clientWidth, each.clientWidth])"
    )
    assert sizes
    assert all(drawn <= room for drawn, room in sizes)
    assert page.locator("[data-map=planned]").bounding_box()["width"] > 600


def test_a_phone_in_the_dark(page):
    page.set_viewport_size({"width": 360, "height": 740})
    page.emulate_media(color_scheme="dark")
    page.wait_for_function("document.documentElement.scrollWidth <= 360")
    paper, ink = (
        sum(map(int, re.findall(r"\d+", page.evaluate(f"getComputedStyle(document.body).{part}"))))
        for part in ("backgroundColor", "color")
    )
    assert paper < 100 < 600 < ink
    for table in ("#order", "#placed table"):
        box = page.locator(table).bounding_box()
        assert box["x"] + box["width"] <= 360
    assert page.locator("#order [data-role=planned]").first.is_visible()
    page.dispatch_event("[data-map=planned] .arc[data-arc='0']", "click")
    assert on_the_map(page)[0] in page.inner_text("#why")
    labels = page.locator(".chart").evaluate_all("all => all.map(each => each.ariaLabel)")
    assert all(re.search(r"goes from .*\d.* to .*\d", label) for label in labels)


def test_an_evaluation_has_one_map_and_dates_its_loads(opened, study):
    result = caolf.evaluate(**study | {"yearly_growth": "5%"}, overrides={"plan.horizon": "3y"})
    with opened.context.browser.new_page(offline=True) as page:
        page.goto((result.save("run").resolve() / "report.html").as_uri())
        assert page.locator("[data-map]").count() == 1
        assert page.inner_text("figure.map figcaption").endswith("on 2134-12-01")
        assert not {"Add", "Without"} & set(page.locator("#order th").all_text_contents())
        assert as_numbers(on_the_map(page)) == approx(result.utilisation["worst"], abs=6e-4)
        page.get_by_label("Date", exact=True).fill("1")
        assert page.inner_text("figure.map figcaption").endswith("on 2131-12-01")
        assert as_numbers(on_the_map(page)) == approx(result.utilisation["today"], abs=6e-4)


def test_where_pairs_grow_apart_an_earlier_stage_names_no_failure(opened, study):
    growth = pd.DataFrame({"node": ["Alder"], "growth": ["80%"]})
    result = caolf.plan(**study, overrides=SCHEDULE | {"plan.growth_by": growth})
    stage = result.tables["stages"].query("stage == 1")
    with opened.context.browser.new_page(offline=True) as page:
        page.goto((result.save("run").resolve() / "report.html").as_uri())
        choose(page, "link L8")
        page.get_by_label("Stage").fill("1")
        assert page.locator("#failure option:checked").text_content() == "Worst case"
        assert page.locator("#one-case").is_visible()
        assert as_numbers(on_the_map(page)) == approx(stage["load"] / stage["capacity"], abs=6e-4)
        page.get_by_label("Stage").fill("3")
        assert "down" in on_the_map(page)
