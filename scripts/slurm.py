"""A real SLURM queue of one node, bound to loopback, for the slow tests. It needs root, and Debian's slurm-wlm.

python -m scripts.slurm COMMAND...    starts the queue, runs the command with SLURM_CONF set, and stops the queue
"""

import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

# The node claims more than it has, so that several jobs run at once on a small machine.
_SETTINGS = """\
ClusterName=fishmse
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthType=auth/munge
AuthInfo=socket={folder}/munge.socket
SlurmUser=root
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
KillWait=2
ReturnToService=2
NodeName={host} NodeAddr=127.0.0.1 CPUs=8 RealMemory=32000
PartitionName=short Nodes=ALL Default=YES MaxTime=60 State=UP
"""


def obstacle() -> str | None:
    """Why the queue cannot run here."""
    if not all(map(shutil.which, ("munged", "slurmctld", "slurmd", "sbatch"))):
        return "needs slurm-wlm and munge"
    if os.geteuid():
        return "slurmd needs root"
    # The daemons listen on the address of the host's name, whatever addresses the settings give.
    try:
        addresses = {found[4][0] for found in socket.getaddrinfo(socket.gethostname(), None, socket.AF_INET)}
    except OSError:
        addresses = set()
    return None if addresses == {"127.0.0.1"} else "the host's name must stand for 127.0.0.1"


def _free_ports() -> list[int]:
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        return [first.getsockname()[1], second.getsockname()[1]]


def _wait(condition: Callable[[], object], folder: Path) -> None:
    deadline = time.monotonic() + 60
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError("\n".join(path.read_text()[-2000:] for path in folder.glob("*.log")))
        time.sleep(0.2)


@contextmanager
def queue() -> Iterator[Path]:
    """Gives the file for SLURM_CONF."""
    with tempfile.TemporaryDirectory(prefix="slurm-") as name, ExitStack() as stack:
        folder, host = Path(name), socket.gethostname().partition(".")[0]
        folder.chmod(0o755)  # munged wants its socket within anyone's reach
        (settings := folder / "slurm.conf").write_text(_SETTINGS.format(host=host, ports=_free_ports(), folder=folder))
        (folder / "munge.key").touch(0o600)
        (folder / "munge.key").write_bytes(secrets.token_bytes(128))
        environment = os.environ | {"SLURM_CONF": str(settings)}

        def start(*command: str) -> int:
            log = stack.enter_context((folder / f"{command[0]}.log").open("w"))
            daemon = stack.enter_context(subprocess.Popen(command, env=environment, stdout=log, stderr=log))
            stack.callback(daemon.terminate)
            return daemon.pid

        def ask(*command: str) -> str:
            return subprocess.run(command, env=environment, capture_output=True, text=True).stdout.strip()

        files = [f"--{kind}-file={folder}/munge.{kind}" for kind in ("key", "pid", "seed")]
        start("munged", "--foreground", f"--socket={folder}/munge.socket", *files)
        _wait((folder / "munge.socket").exists, folder)
        daemons = [start("slurmctld", "-D"), start("slurmd", "-D")]
        _wait(lambda: ask("sinfo", "--noheader", "-o", "%T") == "idle", folder)
        listening = {x.laddr.ip for pid in daemons for x in psutil.Process(pid).net_connections() if not x.raddr}
        if listening != {"127.0.0.1"}:
            raise RuntimeError(f"SLURM listens on {listening}, and not on loopback alone.")
        try:
            yield settings
        finally:
            ask("scancel", "--partition=short")
            _wait(lambda: not ask("squeue", "--noheader"), folder)


if __name__ == "__main__":
    if reason := obstacle() or (not sys.argv[1:] and __doc__):
        sys.exit(reason)
    with queue() as file:
        code = subprocess.call(sys.argv[1:], env=os.environ | {"SLURM_CONF": str(file)})
    sys.exit(code)
