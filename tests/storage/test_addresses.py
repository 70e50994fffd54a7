"""Inputs, studies and runs at addresses, and the addresses that are refused."""

import json
import sys
import traceback
from pathlib import Path

import fsspec
import pandas as pd
import pytest
import yaml

import caolf
from caolf import CaolfError, InputError
from caolf.inputs.sources import locate
from caolf.store import objects
from caolf.store.mirror import mirrored
from caolf.studies.loading import load_study
from tests.storage.support import LINKS, SECRET, in_this_process, traffic
from tests.support import serving, write


def test_a_run_goes_from_a_bucket_into_a_bucket(bucket, another_worker):
    groups = bucket.put("groups.csv", "group,source,target\nduct,P,Q\n")
    modules = bucket.put("modules.csv", "module,capacity,price\nsmall,40,1000\n")
    result = caolf.plan(bucket.put_study(), failures=groups, catalogue=modules)
    assert result.spend == 3 * 3 * 1000
    assert result.save(bucket / "run/") == bucket / "run"
    assert bucket.keys("run") == {path.name for path in result.save("local").iterdir()}

    study = yaml.safe_load(bucket.get("run/study.yaml"))
    assert study["network"]["source"] == bucket / "links.csv"
    assert study["demands"]["source"] == bucket / "net/traffic"
    assert study["plan"]["failures"] == [groups]
    assert json.loads(bucket.get("run/manifest.json"))["folder"] == bucket / "run"
    for key in bucket.keys("run"):
        content = bucket.get(f"run/{key}")
        assert not any(text.encode() in content for text in (SECRET, "caolf-copy", str(Path.cwd())))

    another_worker()
    loaded = caolf.load(bucket / "run")
    assert loaded.spend == result.spend
    assert caolf.evaluate(loaded, growth=1.5).value == pytest.approx(1)
    bucket.store.rm_file(bucket / "run/report.html")
    assert in_this_process("report", bucket / "run").endswith(
        f"Report: {bucket / 'run/report.html'}\n"
    )
    assert "report.html" in bucket.keys("run")


def test_tables_from_memory_and_sweeps_are_saved_too(bucket, another_worker):
    tables = {
        "network": pd.read_csv(write("links.csv", LINKS)),
        "demands": pd.read_csv(write("traffic.csv", traffic(80))),
    }
    caolf.plan(**tables).save(bucket / "run")
    assert caolf.sweep(**tables, vary={"plan.growth": [1, 2]}).save(bucket / "s") == bucket / "s"
    another_worker()
    assert len(caolf.load(bucket / "s").runs) == 2
    assert caolf.evaluate(caolf.load(bucket / "run")).value == pytest.approx(0.8)


def test_a_plan_is_scored_with_the_weights_beside_it(bucket):
    rows = "".join(f"{a},{b},100\n{b},{a},100\n" for a, b in ("PQ", "QR", "RP"))
    plan = bucket.put("given/plan.csv", f"source,target,capacity\n{rows}")
    bucket.put("given/weights.csv", "source,target,old,new\nP,Q,1,2\n")
    shown = in_this_process("evaluate", plan, bucket.put_study(), "--out", bucket / "scored")
    assert f"Results: {bucket / 'scored'}\n" in shown
    assert "caolf-copy" not in shown
    assert caolf.load(bucket / "scored").value == pytest.approx(0.4)
    bucket.store.rm_file(bucket / "given/weights.csv")
    assert caolf.evaluate(plan, bucket / "net/study.yaml").value == pytest.approx(0.8)


def test_a_folder_comes_with_its_file_only_if_it_changes_the_routing(bucket):
    study = load_study(None, {"network": bucket.put("order/links.csv", LINKS)})
    bucket.put("order/manifest.json", "{}")
    assert not locate(study).network.path.with_name("manifest.json").exists()
    bucket.put("order/routing_changes.parquet", "")
    assert locate(study).network.path.with_name("manifest.json").exists()


def test_the_mirror_follows_the_bucket_and_fetches_only_what_has_changed(bucket, monkeypatch):
    fetched = []
    download = objects.download
    monkeypatch.setattr(objects, "download", lambda *a: fetched.append(a[0]) or download(*a))

    def copied():
        fetched.clear()
        folder = mirrored(bucket / "in")
        files = filter(Path.is_file, folder.rglob("*"))
        return {path.relative_to(folder).as_posix(): path.read_text() for path in files}

    for key in ("in/same", "in/new [1]", "in/gone/a", "in/b", "inner/c"):
        bucket.put(key, "1")
    assert set(copied()) == {"same", "new [1]", "gone/a", "b"}
    bucket.put("in/new [1]", "2")
    bucket.store.rm_file(bucket / "in/gone/a")
    bucket.put("in/b", "")
    bucket.put("in/b/c", "3")
    assert copied() == {"same": "1", "new [1]": "2", "b/c": "3"}
    assert sorted(fetched) == [bucket / "in/b/c", bucket / "in/new [1]"]
    bucket.put("in/../../outside", "4")
    with pytest.raises(InputError, match="no file can have this name"):
        copied()


def test_errors_name_the_address(bucket):
    study = bucket.put_study()
    bucket.put_day(3, "much")
    outside = bucket.put("far.yaml", "network: ../other/links.csv")
    for call, message in [
        (lambda: caolf.plan(study), f"{bucket / 'net/traffic/2031-01-03.csv'}, line 2"),
        (lambda: caolf.plan(study, network=bucket / "no.csv"), f"{bucket / 'no.csv'}: cannot be"),
        (lambda: caolf.plan(bucket / "net"), f"{bucket / 'net'}: there is no study file"),
        (lambda: caolf.plan(outside), f"{bucket / '../other/links.csv'}: expected a place in"),
        (lambda: caolf.load(bucket / "net"), f"{bucket / 'net'}: not a run folder"),
    ]:
        with pytest.raises(InputError) as refusal:
            call()
        assert str(refusal.value).startswith(message)


def test_other_schemes():
    write("site/links.csv", LINKS)
    write("site/traffic.csv", traffic(80))
    write("site/study.yaml", "network: links.csv\ndemands: traffic.csv\n")
    with serving("site") as site:
        result = caolf.plan(f"{site}/study.yaml")
    assert result.spend == pytest.approx(100)
    assert result.save(f"file://{Path.cwd()}/run") == Path.cwd() / "run"


@pytest.mark.parametrize(
    ("address", "cause"),
    [
        ("s4://bucket/run", "unknown scheme 's4'"),
        ("memory://bucket/run", "ends with the process"),
        ("simplecache::s3://bucket/run", "chained"),
        ("s3://", "expected a place in a bucket"),
        (f"s3://id:{SECRET}@bucket/run", "no credentials"),
        ("s3://id:7/0123456789@bucket/run", "no credentials"),
        ("s3://0123456789@bucket/run", "no credentials"),
        (f"s3://bucket/run?X-Amz-Signature={SECRET}", "no query"),
        (f"s3:/id:{SECRET}@bucket/run", "starts with s3://"),
    ],
)
def test_an_address_is_refused_everywhere_without_its_secret(address, cause, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", "http://127.0.0.1:1/api")  # Nothing may get that far.
    for arguments in [
        ["plan", "--out", address, "--verbose"],
        ["sweep", "--out", address, "--verbose"],
        ["check", address],
        ["check", "--network", address],
        ["check", "--failures", address],
        ["evaluate", address, "example", "--verbose"],
        ["report", address],
        ["reevaluate", address, "--verbose"],
        ["serve", "--run-dir", address, "--verbose"],
    ]:
        with pytest.raises(InputError, match=cause) as refusal:
            in_this_process(*arguments)
        assert "0123456789" not in "".join(traceback.format_exception(refusal.value))
    assert not list(Path().glob("*:"))


def test_a_mistyped_flag_does_not_repeat_a_secret(monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", "http://127.0.0.1:1/api")
    for arguments in [
        ["check", "--set", f"s3://id:{SECRET}@bucket/a"],
        ["check", "--set", f"network=[s3://bucket/a?signature={SECRET}"],
        ["sweep", "--verbose", "--vary", f"network=s3://bucket/a?signature={SECRET}"],
        ["init", f"s3://id:{SECRET}@bucket/a"],
    ]:
        with pytest.raises(InputError, match="s3://") as refusal:
            in_this_process(*arguments)
        assert "0123456789" not in str(refusal.value)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.delitem(sys.modules["fsspec.registry"]._registry, "s3", raising=False)
    monkeypatch.setitem(sys.modules, "s3fs", None)
    with pytest.raises(InputError, match="install caolf's extra s3"):
        caolf.plan("s3://bucket/study.yaml")


def test_a_clients_error_is_repeated_without_secrets(bucket, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(f"http://me:hunter2@127.0.0.1/a?sig=hunter2 refuses {SECRET}")

    monkeypatch.setattr(fsspec, "url_to_fs", refuse)
    with pytest.raises(CaolfError) as refusal:
        caolf.load(bucket / "run")
    assert str(refusal.value).endswith("/a?… refuses …; check the credentials in the environment")
    assert "hunter2" not in "".join(traceback.format_exception(refusal.value, limit=0))
