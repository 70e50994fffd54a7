from pathlib import Path

import pytest

from caolf import InputError
from caolf.settings import Study
from caolf.store.run_folder import dump_study
from caolf.studies.loading import bundled_studies, load_study, parse_assignments
from caolf.studies.template import study_template
from tests.support import write


@pytest.mark.parametrize("name", bundled_studies())
def test_a_resolved_study_loads_as_itself(name):
    study = load_study(name, {})
    assert load_study(write("resolved.yaml", dump_study(study)), {}) == study


def test_a_network_alone_starts_from_neutral_settings():
    study = load_study(None, {"network.source": "mine.csv"})
    assert (study.name, study.history, study.demands) == ("mine", Study().history, Study().demands)
    assert load_study(None, {"seed": 4}).name == "default"


def test_paths_are_relative_to_the_file_and_overrides_to_the_shell():
    path = write("deep/study.yaml", "network: links.csv\n")
    study = load_study(path, parse_assignments(["demands.source=t.csv", "grid.norms=[1, .inf]"]))
    assert Path(study.network.source) == Path("deep/links.csv").resolve()
    assert Path(study.demands.source) == Path("t.csv").resolve()
    assert study.grid.norms == ["1", "inf"]


def test_several_mistakes_are_named_with_their_lines():
    text = "seed: -1\nhistory:\n  peroids: 3\ngrid:\n  norms: [3]\n"
    with pytest.raises(InputError) as refusal:
        load_study(write("s.yaml", text), {"exact.gap": "tight"})
    assert [problem.split(": ")[:2] for problem in refusal.value.problems] == [
        ["s.yaml, line 3", "unknown key 'history.peroids' (did you mean 'history.periods'?)"],
        ["s.yaml, line 1", "seed"],
        ["s.yaml, line 5", "grid.norms"],
        ["--set", "exact.gap"],
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("metrics: [mcf]", "did you mean 'mccf'"),
        ("recommend: {method: best}", "'best' is not one of"),
        ("recommend: {budget: .nan}", "finite"),
        ("seed: 1\nseed: 2", "line 2: seed is set twice"),
        ("history: 3", "history is a section"),
        ("demands: {encoding: klingon}", "not a text encoding"),
        ("seed: [1", "line 1: broken YAML"),
        ("- 1", "a study is a mapping"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        load_study(write("s.yaml", text), {})


def test_the_template_holds_the_defaults():
    study = load_study(write("study.yaml", study_template("study.yaml")), {})
    assert Path(study.network.source).name == "links.csv"
    assert (
        study.model_copy(update={"network": Study().network, "demands": Study().demands}) == Study()
    )
