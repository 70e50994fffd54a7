"""Linux namespaces that leave nothing behind, however the test ends.

They have no names, and their first process waits on a pipe from the test. When that closes, the
kernel ends all their processes, and their interfaces and mounts go with them.
"""

import subprocess
from contextlib import ExitStack, contextmanager

_UNSHARE = ["unshare", "--net", "--mount", "--uts", "--pid", "--fork", "--mount-proc"]
_SET_UP = """
set -e
mount -t sysfs sysfs /sys
for folder in /run /etc/frr /var/tmp; do mount -t tmpfs tmpfs $folder; done
install -d -o frr -g frr /run/frr
touch /etc/frr/vtysh.conf
echo "$0" > /proc/sys/kernel/hostname
ip link set lo up
echo ready
exec cat
"""


def why_no_namespaces():
    """Root in a container may lack the right."""
    done = subprocess.run([*_UNSHARE, "true"], capture_output=True, text=True)
    return f"cannot make namespaces: {done.stderr.strip()}" if done.returncode else None


class Namespace:
    def __init__(self, name, pid, logs, stack):
        self.name = name
        self.pid = pid
        self._logs = logs
        self._stack = stack

    def run(self, *command, text=None):
        done = subprocess.run(
            self._inside(command), input=text, capture_output=True, text=True, timeout=600
        )
        assert done.returncode == 0, f"{self.name}: {command}\n{done.stdout}{done.stderr}"
        return done.stdout

    def ip(self, *commands):
        self.run("ip", "-batch", "-", text="\n".join(commands))

    def write(self, path, text):
        self.run("tee", path, text=text)

    def start(self, *command):
        """Ahead of other work, since hellos and scrapes must be on time on a busy machine."""
        with (self._logs / f"{self.name}.log").open("a") as log:
            process = subprocess.Popen(
                ["nice", "-n", "-10", *self._inside(command)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        self._stack.callback(process.wait)

    def _inside(self, command):
        kinds = {"net": "net", "mount": "mnt", "uts": "uts", "pid": "pid_for_children"}
        entering = [f"--{flag}=/proc/{self.pid}/ns/{kind}" for flag, kind in kinds.items()]
        return ["nsenter", *entering, *map(str, command)]


@contextmanager
def namespace(name, logs):
    command = [*_UNSHARE, "sh", "-c", _SET_UP, name]
    with (
        ExitStack() as processes,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as first,
    ):
        assert first.stdout.readline() == b"ready\n", f"{name}: its namespaces were not set up"
        yield Namespace(name, first.pid, logs, processes)


def connect(one, its_port, other, other_port):
    """A veth pair whose ends are in the two namespaces from the start."""
    ends = [its_port, "netns", str(one.pid), "type", "veth", "peer", "name", other_port]
    subprocess.run(["ip", "link", "add", *ends, "netns", str(other.pid)], check=True)
