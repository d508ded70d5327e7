"""Runs jobs, each in a process of its own, through any concurrent.futures executor."""

from __future__ import annotations

import contextlib
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import asdict, replace
from pathlib import Path
from threading import Event

import psutil

from bench.child import hard_limit
from bench.records import Job, Record, append_record, read_records

_UNTIMED_SECONDS = 300.0  # allowed for imports, reading and checking
_SAMPLE_SECONDS = 0.25
_THREAD_VARIABLES = ("OMP", "OPENBLAS", "MKL", "RAYON")
_stopping = Event()


def python_environment(threads: int) -> dict[str, str]:
    """The environment of a measured process: it finds `bench`, and its libraries keep to size."""
    paths = [str(Path(__file__).resolve().parents[1]), os.environ.get("PYTHONPATH", "")]
    limits = {f"{library}_NUM_THREADS": str(threads) for library in _THREAD_VARIABLES}
    return {**os.environ, **limits, "PYTHONPATH": os.pathsep.join(filter(None, paths))}


def run_job(job: Job) -> Record:
    """Whatever becomes of the process, there is a record and no process is left."""
    with tempfile.TemporaryDirectory(prefix="bench-") as folder:
        out, log = Path(folder, "out.jsonl"), Path(folder, "log")
        append_record(out, job.record("error"))
        with log.open("wb") as output:
            child = subprocess.Popen(
                [sys.executable, "-m", "bench.child", json.dumps(asdict(job)), str(out)],
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                env=python_environment(job.threads),
                start_new_session=True,
            )
        try:
            sampled_mb = _watch(child, hard_limit(job.time_limit) + _UNTIMED_SECONDS)
            code = child.returncode
        finally:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.killpg(child.pid, signal.SIGKILL)
            child.wait()
        (record,) = read_records(out)
        last_words = log.read_text(errors="replace").strip().splitlines()[-1:]
    record = replace(record, peak_mb=max(record.peak_mb or 0.0, sampled_mb) or None)
    if code in (None, -signal.SIGALRM):
        return record.failed("overrun", f"killed after {hard_limit(job.time_limit):g} s")
    if code:
        return record.failed("error", ": ".join([f"exit code {code}", *last_words]))
    return record


def _watch(child: subprocess.Popen[bytes], seconds: float) -> float:
    """Wait for the child; the most megabytes that it and its workers were seen to hold together."""
    deadline, peak = time.monotonic() + seconds, 0
    while time.monotonic() < deadline and not _stopping.is_set():
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(_SAMPLE_SECONDS)
            break
        with contextlib.suppress(psutil.Error):
            root = psutil.Process(child.pid)
            family = [root, *root.children(recursive=True)]
            peak = max(peak, sum(process.memory_info().rss for process in family))
    return peak / 2**20


def pending_jobs(jobs: Sequence[Job], results: Path, redo: bool = False) -> list[Job]:
    """The jobs without a record in `results`, or with `redo` all of them."""
    done = {record.key for record in read_records(results)} if results.exists() else set()
    return [job for job in dict.fromkeys(jobs) if redo or job.record("").key not in done]


def run_jobs(jobs: Sequence[Job], results: Path, executor: Executor) -> Iterator[Record]:
    """Each record, once it is on disk. Only this process writes, wherever the jobs run."""
    results.parent.mkdir(parents=True, exist_ok=True)
    results.touch()
    futures = [executor.submit(run_job, job) for job in jobs]
    try:
        for future in _as_completed(futures):
            if future.cancelled():
                raise ConnectionError("the executor dropped a job; the same command resumes")
            record = future.result()
            append_record(results, record)
            yield record
    finally:
        for future in futures:
            future.cancel()


def _as_completed(futures: Sequence[Future[Record]]) -> Iterator[Future[Record]]:
    """Waits are timed: a Ctrl-C that lands on another thread does not end an untimed one."""
    waiting = set(futures)
    while waiting:
        done, waiting = wait(waiting, _SAMPLE_SECONDS, FIRST_COMPLETED)
        yield from (future for future in futures if future in done)


@contextlib.contextmanager
def open_executor(jobs: int = 1, scheduler: str | None = None) -> Iterator[Executor]:
    """Threads that each watch one process, or the workers of a Dask scheduler."""
    if scheduler is not None:
        from distributed import Client

        with Client(scheduler) as client:
            yield client.get_executor(pure=False)
        return
    executor = ThreadPoolExecutor(jobs)
    try:
        yield executor
    finally:
        _stopping.set()
        executor.shutdown(cancel_futures=True)
        _stopping.clear()
