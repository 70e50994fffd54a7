"""The page of an order, in a real Chromium that is offline."""

import re
from itertools import combinations
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

from caolf.inputs.sources import bundle
from tests.inline import evaluate_plan, plan_capacity
from tests.support import EXAMPLE, browser_page, caolf, write

ODD = {"Alder": "</script><img src=x>", "Birch": "=1+1", "L6,": "<b>L6</b>,"}
ASKED = {"utilisation": "80%", "growth": "30%"}


@pytest.fixture
def inputs():
    files = {}
    for role, name in (("network", "example-links.csv"), ("demands", "example-traffic.csv")):
        text = (bundle() / name).read_text()
        for plain, odd in ODD.items():
            text = text.replace(plain, odd)
        files[role] = write(name, text)
    return files


def shown(page):
    cells = page.locator("#order [data-role=planned]")
    return dict(
        cells.evaluate_all("all => all.map(c => [+c.parentNode.dataset.arc, c.textContent])")
    )


@pytest.mark.parametrize("routing", ["ecmp", "any"])
@pytest.mark.slow
def test_a_chosen_failure_shows_what_evaluate_finds_for_it(inputs, routing):
    asked = ASKED | {"routing": routing, "overrides": {"history.periods": 6}}
    folder = plan_capacity(**inputs, **asked, failures="links")
    group = write("group.csv", "group,link\ncut,L8")
    loads = pd.read_parquet(
        evaluate_plan(folder / "plan.csv", **inputs, **asked, failures=group) / "loads.parquet"
    )
    loads = loads[loads["failure"] == "group cut"].reset_index()

    def expected(growth):
        return {
            arc.Index: "down" if arc.closed else f"{growth * arc.utilisation:.1%}"
            for arc in loads.itertuples()
        }

    with browser_page(folder / "report.html") as page:
        options = page.get_by_label("Failure", exact=True).locator("option").all_text_contents()
        assert [text.split(" (")[0] for text in options[:2]] == ["Worst case", "Intact network"]
        harm = [float(text.rpartition("(")[2][:-2]) for text in options[2:]]
        assert harm == sorted(harm, reverse=True)
        page.get_by_label("Failure", exact=True).select_option(
            label=next(text for text in options if "L8" in text)
        )
        assert shown(page) == expected(1)
        page.get_by_label("Growth").fill("1.5")
        assert shown(page) == expected(1.5)
        worst = loads.loc[loads["utilisation"].idxmax()]
        assert (
            f"({worst['link']}), under the traffic of {worst['period'].replace('T', ' ')}, "
            f"at {1.5 * worst['utilisation']:.1%}"
        ) in page.inner_text("#verdict")
        assert page.locator("[data-map=planned] .closed").count() == 2
        assert (
            page.locator("[data-map=planned] .full").count()
            == (1.5 * loads["utilisation"] > 1).sum()
        )


@pytest.mark.slow
def test_names_keyboard_phone_print_and_no_scripts(inputs):
    folder = plan_capacity(**inputs, **ASKED, failures="links")
    order = pd.read_csv(folder / "plan.csv")
    cells = [cell for row in openpyxl.load_workbook(folder / "plan.xlsx").active for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}

    with browser_page(folder / "report.html") as page:
        assert not page.locator("img, b").count()
        assert ODD["Alder"] in page.locator("[data-map=planned] .arc title").first.text_content()
        assert page.locator(".chart .scatterlayer .trace").count() == 3
        with page.expect_download() as download:
            page.get_by_text("Download as CSV").press("Enter")
        assert Path(download.value.path()).read_text() == (folder / "order.csv").read_text()
        assert "'=1+1" in set(order["source"])

        page.get_by_role("button", name="Owned").press("Enter")
        owned = page.locator("#order tbody td:nth-child(2)").all_text_contents()
        assert list(map(float, owned)) == sorted(order["owned"], reverse=True)
        page.get_by_label("Search").fill("l13")
        assert page.locator("#order tbody tr:visible").count() == 2
        page.locator("#order tbody tr:visible").first.focus()
        assert "(L13)" in page.locator("[data-map=planned] .marked title").first.text_content()
        page.get_by_label("Search").fill("")
        whole = page.get_attribute("[data-map=planned]", "viewBox")
        page.get_by_label("Zoom in").press("Enter")
        assert page.get_attribute("[data-map=planned]", "viewBox") != whole

        page.set_viewport_size({"width": 360, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        assert page.pdf().startswith(b"%PDF")

    with browser_page(folder / "report.html", java_script_enabled=False) as page:
        assert f"for {order['cost'].sum():,.0f} EUR" in page.inner_text("#headline")
        assert page.locator("#order tbody tr:visible").count() == len(order)
        assert not page.get_by_label("Failure", exact=True).is_visible()


@pytest.mark.slow
def test_the_page_is_made_from_the_run_folder_alone(inputs):
    folder = plan_capacity(**inputs, out="first")
    page = (folder / "report.html").read_bytes()
    for path in [*Path().glob("*.csv"), folder / "report.html"]:
        path.unlink()
    caolf("report", folder.rename("moved"))
    assert Path("moved/report.html").read_bytes() == page


@pytest.mark.slow
def test_a_crowded_map_prints_no_name_over_another():
    folder = plan_capacity(network="topohub:sndlib/germany50", routing="ecmp", utilisation="80%")
    with browser_page(folder / "report.html") as page:
        names = page.locator(".map").last.locator(".node text:visible")
        boxes = names.evaluate_all("all => all.map(name => name.getBoundingClientRect().toJSON())")
        for _ in range(5):
            page.get_by_label("Zoom in").click()
        assert names.count() == 50
    assert len(boxes) > 25
    assert min(box["height"] for box in boxes) >= 12
    for one, other in combinations(boxes, 2):
        across = min(one["right"], other["right"]) - max(one["left"], other["left"])
        down = min(one["bottom"], other["bottom"]) - max(one["top"], other["top"])
        assert min(across, down) < 1


@pytest.mark.slow
def test_each_direction_is_found_by_its_own_name():
    links = "link,source,target,directed\n" + "".join(
        f"Link_{number},{ends},true\n" for number, ends in ((6, "a,b"), (67, "b,a"), (60, "b,c"))
    )
    demands = write("traffic.csv", "source,target,demand\na,b,1\nb,a,1\n")
    folder = plan_capacity(network=write("links.csv", links), demands=demands)
    with browser_page(folder / "report.html") as page:
        for name in ("Link_6", "Link_67"):
            page.get_by_label("Search").fill(name)
            assert page.locator("#order tr:visible small").all_text_contents() == [
                "Link_6, Link_67"
            ]
            assert page.locator("[data-map=planned] .marked").count() == 2


def test_the_goal_cost_orders_and_shows_nothing_absurd():
    files = {"network": EXAMPLE / "links.csv", "demands": EXAMPLE / "traffic.csv"}
    folder = plan_capacity(**files, routing="any", overrides={"plan.backtest": False})
    assert pd.read_csv(folder / "order.csv")["add"].min() > 1
    page = (folder / "report.html").read_text().partition("<script")[0]
    shown = {float(text.replace(",", "")) for text in re.findall(r"(\d[\d,.]*)%", page)}
    assert max(shown) == 1000
