import subprocess
import sys

from tests.support import ROOT

NOT_LOADED = """
import inspect, re, sys
from importlib import import_module
from caolf.cli.commands import app
from caolf.kernels import KERNELS
app(["compile"], standalone_mode=False)
functions = []
for module in map(import_module, sys.argv[1:]):
    compiled = re.findall(r"@(?:kernel|subroutine)\\ndef (\\w+)", inspect.getsource(module))
    functions += [inspect.unwrap(getattr(module, name)) for name in compiled]
called_by_kernels = {name for function in functions for name in function.__code__.co_names}
unused = [each.__name__ for each in KERNELS if not each.signatures]
print(len(KERNELS), [name for name in unused if name not in called_by_kernels])
"""


def test_caolf_compile_leaves_no_kernel_to_compile():
    modules = [
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for path in (ROOT / "caolf").rglob("*.py")
        if "\n@kernel\n" in path.read_text()
    ]
    said = subprocess.check_output([sys.executable, "-c", NOT_LOADED, *modules], text=True)
    count, missing = said.splitlines()[-1].split(" ", 1)
    assert int(count) > len(modules)
    assert missing == "[]"
