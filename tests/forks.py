"""The command line in a fork of an interpreter that has imported it, which saves seconds a call.

Prefect reads its settings when it is imported, so each environment has an interpreter of its own.
"""

import contextlib
import functools
import gc
import json
import os
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import psutil

NO_FIGURES = "CAOLF_TEST_NO_FIGURES"
READ_WHEN_NEEDED = (NO_FIGURES, "CAOLF_DATA_DIR", "PYTEST_CURRENT_TEST")
SLOW_TO_IMPORT = (
    "caolf.flows.evaluation",
    "caolf.flows.reevaluation",
    "caolf.flows.study",
    "caolf.report.gamma.figures",
    "pyomo.core",
    "scipy.optimize",
)


def leave_out_figures(replace=setattr):
    replace(import_module("caolf.report.gamma.figures"), "FIGURES", {})
    replace(import_module("caolf.report.sweep.figures"), "draw_figures", lambda *_: {})


@functools.cache
def _interpreter(environment):
    """It ends when its input closes, and so with the tests."""
    return subprocess.Popen(
        [sys.executable, "-P", __file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=dict(environment),
        text=True,
    )


class Fork(contextlib.AbstractContextManager):
    """A running `caolf` whose output goes to files. It is killed when its block ends."""

    def __init__(self, arguments, stdout, stderr=None):
        fixed = {key: value for key, value in os.environ.items() if key not in READ_WHEN_NEEDED}
        self._parent = _interpreter(frozenset(fixed.items()))
        self._status = None
        Path(stdout).write_text("")
        request = {
            "arguments": list(map(str, arguments)),
            "folder": str(Path.cwd()),
            "environment": {key: os.environ[key] for key in READ_WHEN_NEEDED if key in os.environ},
            "outputs": [str(stdout), str(stderr or stdout)],
        }
        print(json.dumps(request), file=self._parent.stdin, flush=True)
        self.process = psutil.Process(int(self._parent.stdout.readline()))

    def wait(self, seconds):
        """The exit status."""
        if self._status is None:
            self.process.wait(seconds)
            self._status = int(self._parent.stdout.readline())
        return self._status

    def __exit__(self, *_):
        with contextlib.suppress(psutil.NoSuchProcess):
            self.process.kill()
        self.wait(60)


def _fork_for_each_request():
    """Returns the request in the child. The parent reports the child's id, and then its status."""
    for line in sys.stdin:
        child = os.fork()
        if not child:
            return json.loads(line)
        print(child, flush=True)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
    os._exit(0)


def _main():
    from caolf.cli.main import main
    from caolf.cli.running import quieten_prefect
    from caolf.routing.compiled import warm_up

    gc.set_threshold(100_000)
    quieten_prefect()
    for module in SLOW_TO_IMPORT:
        import_module(module)
    warm_up()
    gc.freeze()

    request = _fork_for_each_request()
    os.chdir(request["folder"])
    os.environ.update(request["environment"])
    if NO_FIGURES in request["environment"]:
        leave_out_figures()
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for stream, path in enumerate(request["outputs"], 1):
        os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND), stream)
    sys.argv[1:] = request["arguments"]
    main()


if __name__ == "__main__":
    _main()
