"""Tuning keeps drained links drained, and stays within the metrics that routers have."""

import pytest

import caolf
from tests.support import write


def tuned(direct, around, owned=(10, 200), tune=1, **settings):
    links = (
        "link,source,target,igp_weight,advance_cost,owned\n"
        f"AB,A,B,{direct},1,{owned[0]}\nAC,A,C,{around},1,{owned[1]}\nCB,C,B,{around},1,{owned[1]}\n"
    )
    return caolf.plan(
        network=write("links.csv", links),
        demands=write("traffic.csv", "source,target,demand\nA,B,100\n"),
        overrides={"plan.tune": tune} | {f"plan.{key}": value for key, value in settings.items()},
    )


@pytest.mark.parametrize("drained", [65_535, 16_777_214])
@pytest.mark.parametrize("tune", [1, "all"])
def test_a_drained_link_gets_no_traffic(drained, tune):
    result = tuned(drained, 10, owned=(200, 10), tune=tune)
    assert result.spend == pytest.approx(230)
    assert result.tables["weights"].empty


def test_wide_metrics_are_tuned():
    result = tuned(100_000, 100_000)
    assert result.spend == 0
    assert "narrow" not in " ".join(result.warnings)


def test_no_new_weight_reads_as_drained():
    """Only 65,535 would take all the traffic off the direct link, and one less ties."""
    result = tuned(10, 32_767)
    assert result.tables["weights"]["new"].tolist() == [65_534, 65_534]
    assert result.spend == pytest.approx(52.5)


def test_passing_narrow_metrics_is_a_warning():
    result = tuned(10, 40)
    assert result.spend == 0
    assert "plan.max_weight=63" in " ".join(result.warnings)
    narrow = tuned(10, 40, max_weight=63)
    assert narrow.spend == pytest.approx(115)
    assert "plan.max_weight" not in " ".join(narrow.warnings)
