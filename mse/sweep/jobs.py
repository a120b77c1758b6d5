"""Looking after batch jobs: dask-jobqueue writes their scripts, but never asks the queue what became of them."""

import getpass
import logging
import re
import shlex
import subprocess
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

from mse_base.errors import InputError, RunError

log = logging.getLogger("mse")
_FIRST_LOOK, _RAREST_LOOK, _MOST_SILENCE = 2.0, 30.0, 900.0
"""Seconds. The queue is asked less and less often, since all its users share it."""
_LOG_LINES = 8
_SLURM_ENDED = re.compile("BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT")
# Reasons for waiting that no wait will cure.
_SLURM_NEVER = re.compile(
    r"Partition(TimeLimit|NodeLimit|Config)|Invalid(Account|QOS)|\w+NotAllowed|BadConstraints|DependencyNeverSatisfied"
    r"|(QOS|Assoc)Max\w+PerJob\w*|MaxMemPerLimit|launch failed requeued held"
)


class State(NamedTuple):
    text: str
    """In the queue's own words."""
    over: bool
    waiting: bool = False


class _Refused(Exception):
    """A queue's command failed, with this message."""


def _call(*command: str, passing: str = "") -> str:
    """`passing` matches complaints that are an answer."""
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=120)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise _Refused(str(error)) from None
    if done.returncode and not (passing and re.search(passing, done.stderr)):
        raise _Refused((done.stderr or done.stdout).strip() or f"{command[0]} ended with code {done.returncode}")
    return done.stdout


def _slurm_states(numbers: Collection[str], where: list[str]) -> dict[str, State]:
    states: dict[str, State] = {}
    listed = _call("squeue", *where, "--all", "--noheader", "--states=all", "-u", getpass.getuser(), "-o", "%F|%T|%r")
    for number, state, reason in re.findall(r"^(\d+)\|(\w+)\|(.*)$", listed, re.MULTILINE):
        if number not in states or states[number].over:  # an array is over when all its parts are
            over = _SLURM_ENDED.match(state) or (state == "PENDING" and _SLURM_NEVER.fullmatch(reason))
            text = state if reason == "None" else f"{state} ({reason})"
            states[number] = State(text, bool(over), state == "PENDING" and reason != "None")
    return states


def _pbs_states(numbers: Collection[str], where: list[str]) -> dict[str, State]:
    listed = _call("qstat", "-f", *numbers, passing="Unknown Job Id|Job has finished")
    found = re.findall(r"^Job Id: (\d+).*?job_state = (\w)", listed, re.MULTILINE | re.DOTALL)
    return {number: State(f"in state {state}", state in "CFX", state in "QHW") for number, state in found}


class Jobs:
    """A job that ends is replaced if any task has ended since it was submitted. When none is left, the run stops."""

    def __init__(self, system: str, make: Callable[[str], Any], logs: Path) -> None:
        self._make, self._logs, self._states = make, logs, {"slurm": _slurm_states, "pbs": _pbs_states}[system]
        self._live: dict[str, int] = {}
        """For each job's number, the tasks that were done when it was submitted."""
        self._names, self._wanted, self._done, self._last_words = count(), 0, 0, ""
        self._said: set[str] = set()
        self._where: list[str] = []
        self._started = self._looked = self._answered = time.monotonic()

    def start(self, jobs: int) -> None:
        self._wanted = jobs
        self._submit(jobs, 0)
        if not self._live:
            raise InputError(f"{self._last_words}\nMend the cluster's settings.")

    def _submit(self, jobs: int, done: int) -> None:
        for _ in range(jobs):
            job = self._make(f"fishmse-{next(self._names)}")
            self._cancel = shlex.split(job.cancel_command)
            try:
                with job.job_file() as script:
                    answer = _call(*shlex.split(job.submit_command), script)
                if not (number := re.search(job.job_id_regexp, answer)):
                    raise _Refused(f"its answer has no job number: {answer}")
            except _Refused as error:
                self._last_words = f"The queue refused the job: {error}"
                if self._live:
                    self._say(f"Going on with {len(self._live)} of {self._wanted} jobs. {self._last_words}")
                return
            self._live[number["job_id"]] = done
            self._where = [f"--clusters={name}" for name in re.findall(r" on cluster (\S+)", answer)]

    def _say(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            log.info("%s", text)

    def watch(self, done: int) -> None:
        now = time.monotonic()
        if now - self._looked < min(_FIRST_LOOK + (now - self._started) / 30, _RAREST_LOOK):
            return
        self._looked = now
        try:
            states = self._states(self._live, self._where)
        except _Refused as error:
            self._silence(done, str(error))
            return
        self._answered, renewed = now, 0
        for number, done_before in list(self._live.items()):
            state = states.get(number, State("no longer in the queue", True))
            if state.over:
                self._end([number])
                self._last_words = f"Job {number} is {state.text}.{self._log(number)}"
                renewed += done > done_before
                log.info("Job %s is %s%s", number, state.text, "; submitting another" * (done > done_before))
            elif state.waiting:
                self._say(f"A job is waiting: {state.text}")
        self._submit(renewed, done)
        if not self._live:
            raise RunError(
                f"No batch job is left, and the last ones finished no task. {self._last_words}\n"
                "Mend that, and run again to resume."
            )

    def _silence(self, done: int, message: str) -> None:
        """A busy queue often fails to answer, and its jobs run on."""
        self._say(f"The queue does not answer: {message}")
        if done > self._done:
            self._done, self._answered = done, self._looked
        elif self._looked - self._answered > _MOST_SILENCE:
            raise RunError(f"No task ends, and the queue does not answer: {message}\nRun again to resume.")

    def _log(self, number: str) -> str:
        lines: list[str] = []
        for path in sorted(self._logs.glob(f"*{number}*")):
            if re.search(rf"(?<!\d){number}(?!\d)", path.name):
                with suppress(OSError):
                    lines += [x for x in path.read_text(errors="replace").splitlines() if " - INFO - " not in x]
        return " Its log ends:\n" + "\n".join(f"  {line}" for line in lines[-_LOG_LINES:]) if lines else ""

    def _end(self, numbers: list[str]) -> None:
        with suppress(_Refused):  # they may be gone already
            _call(*self._cancel, *self._where, *numbers)
        for number in numbers:
            del self._live[number]

    def close(self) -> None:
        if self._live:
            self._end(list(self._live))
