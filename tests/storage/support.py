"""A bucket as its owner sees it, and a small study in it."""

import io
import os
from contextvars import copy_context
from unittest import mock

import httpx
import pandas as pd
import s3fs
from typer.testing import CliRunner

from caolf.cli.commands import app
from caolf.execution import Executor
from caolf.reevaluation.baseline import read_baseline
from caolf.reevaluation.steps import review_again
from caolf.store.run_folder import run_folder_at

SECRET = "dummy/secret+key-0123456789"
LINKS = "source,target,igp_weight,advance_cost\nP,Q,1,1\nQ,R,1,1\nR,P,1,1\n"
STUDY = "network: ../links.csv\ndemands: traffic\nplan: {utilisation: 80%, backtest: false}\n"


def traffic(demand):
    return f"source,target,demand\nP,Q,{demand}\n"


class Bucket:
    def __init__(self, name, endpoint):
        self.name = name
        self.store = s3fs.S3FileSystem(endpoint_url=endpoint, use_listings_cache=False)
        self._endpoint = endpoint

    def __truediv__(self, key):
        return f"s3://{self.name}/{key}"

    def put(self, key, text):
        self.store.pipe_file(self / key, text.encode())
        return self / key

    def get(self, key):
        return self.store.cat_file(self / key)

    def keys(self, folder=""):
        """Relative to the folder, and without the locks."""
        prefix = f"{self.name}/{folder}".rstrip("/")
        names = {name.removeprefix(f"{prefix}/") for name in self.store.find(prefix)}
        return {name for name in names if ".caolf/" not in name}

    def fail_from(self, name):
        httpx.put(f"{self._endpoint}/fail-from", content=name, verify=False).raise_for_status()

    def put_study(self):
        self.put("links.csv", LINKS)
        self.put_day(1, 80)
        self.put_day(2, 80)
        return self.put("net/study.yaml", STUDY)

    def put_day(self, day, demand):
        self.put(f"net/traffic/2031-01-0{day}.csv", traffic(demand))

    def ledger_periods(self, run):
        return list(pd.read_parquet(io.BytesIO(self.get(f"{run}/ledger.parquet")))["period"])

    def proposals(self, run):
        keys = self.keys(f"{run}/proposals")
        return [key.partition("/")[0] for key in keys if key.endswith("/manifest.json")]


def in_this_process(*arguments):
    """What a command prints. Its errors are raised, and its console ends with it."""
    with mock.patch.dict(os.environ):
        return copy_context().run(CliRunner().invoke, app, arguments, catch_exceptions=False).stdout


def review(address):
    return review_again(Executor(), read_baseline(run_folder_at(address)))
