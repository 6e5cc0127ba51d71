"""Carries cellbrook's jobs to a Dask cluster, where each worker hands them to a Node process of its own.

Jobs and results are opaque bytes here. Both pipes carry frames: two little-endian uint32 lengths, a JSON header and
a payload. The workers get this file as text, so they need no Python package of cellbrook's, and may have another
Python: Dask would send its functions as bytecode, which crashes any other version.
"""

from __future__ import annotations

import asyncio
import contextlib
import functools
import itertools
import json
import os
import signal
import struct
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import Future
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypedDict

if TYPE_CHECKING:
    from distributed import Client, Worker

Header = dict[str, Any]

HEARTBEAT_SECONDS = 1
MOST_SILENT_SECONDS = 60
STOP_SECONDS = 5
LEAST_NODE = (20, 12)
# Gives the function `name` of this file's `source`, where it is evaluated.
LOAD = "(exec(source, module := {'__name__': 'cellbrook_bridge'}), module)[1][name]"


class Settings(TypedDict):
    address: str
    call: str
    version: str
    dask: str
    node: str
    probe: str
    answer: tuple[str, int]
    package: str
    folder: str
    environment: dict[str, str]


def read_frame(pipe: IO[bytes]) -> tuple[Header, bytes] | None:
    lengths = pipe.read(8)
    if len(lengths) < 8:
        return None
    header_length, payload_length = struct.unpack("<II", lengths)
    header, payload = pipe.read(header_length), pipe.read(payload_length)
    return (json.loads(header), payload) if len(header) + len(payload) == header_length + payload_length else None


def write_frame(pipe: IO[bytes], header: Header, payload: bytes = b"") -> None:
    text = json.dumps(header).encode()
    pipe.write(struct.pack("<II", len(text), len(payload)) + text)
    pipe.write(payload)
    pipe.flush()


def check_node(node: str, settings: Settings) -> Header | None:
    """Asks it what node-probe.ts has asked the driver's."""
    try:
        asking = [node, "-p", settings["probe"]]
        answer = subprocess.check_output(asking, stdin=subprocess.DEVNULL, start_new_session=True)
        version, digest = json.loads(answer.splitlines()[-1])
    except (OSError, ValueError, IndexError, subprocess.CalledProcessError):
        return {"problem": "node", "detail": node}
    is_alike = version == settings["answer"][0] or digest == settings["answer"][1]
    is_recent = tuple(map(int, version.split(".")[:2])) >= LEAST_NODE
    return None if is_alike and is_recent else {"problem": "nodeVersion", "detail": version}


def check_dask(own: str, drivers: str) -> Header | None:
    return None if own == drivers else {"problem": "daskVersion", "detail": f"{own}, and this machine {drivers}"}


class Host:
    """The Node process of one Dask worker, shared by its threads for the length of one call of cellbrook."""

    def __init__(self, worker: Worker, settings: Settings) -> None:
        self.worker, self.settings = worker, settings
        self.lock = threading.Lock()
        self.numbers = itertools.count()
        self.process: subprocess.Popen[bytes] | None = None
        self.waiting: dict[int, Future[bytes]] = {}
        self.is_stopped = False

    def start(self) -> Header | None:
        """Returns what is wrong, if anything."""
        from distributed import __version__ as dask  # type: ignore[attr-defined]

        node = os.environ.get("CELLBROOK_WORKER_NODE") or self.settings["node"]
        package = Path(os.environ.get("CELLBROOK_WORKER_PACKAGE") or self.settings["package"])
        entry = package / "dist" / "cli" / "host.js"
        if problem := check_dask(dask, self.settings["dask"]) or check_node(node, self.settings):
            return problem
        try:
            version = json.loads((package / "package.json").read_bytes())["version"]
        except (OSError, ValueError, KeyError):
            version = None
        if version not in (None, self.settings["version"]):
            return {"problem": "version", "detail": f"{version} in {package}"}
        if version is None or not entry.is_file():
            return {"problem": "package", "detail": str(package)}
        log = tempfile.TemporaryFile()
        self.waiting = {}
        self.process = subprocess.Popen(
            [node, str(entry), str(self.worker.state.nthreads), self.worker.local_directory],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            cwd=self.settings["folder"] if os.path.isdir(self.settings["folder"]) else self.worker.local_directory,
            env={**self.settings["environment"], **os.environ},
            # Node would heed a hang-up that the worker ignores. It ends with its pipe.
            start_new_session=True,
        )
        threading.Thread(target=self.listen, args=(self.process, self.waiting, log), daemon=True).start()
        return None

    def listen(self, process: subprocess.Popen[bytes], waiting: dict[int, Future[bytes]], log: IO[bytes]) -> None:
        while process.stdout and (frame := read_frame(process.stdout)):
            waiting.pop(frame[0]["id"]).set_result(frame[1])
        status = process.wait()
        with log, self.lock:
            log.seek(0)
            lines = [line for line in log.read().decode(errors="replace").splitlines() if "error" in line.lower()]
            self.process = None
            for future in waiting.values():
                future.set_exception(RuntimeError(" ".join([f"Node ended with status {status}.", *lines[-1:]])))

    def run(self, job: bytes) -> tuple[Header, bytes]:
        result: Future[bytes] = Future()
        with self.lock:
            problem = {"problem": "stopped"} if self.is_stopped else None if self.process else self.start()
            if self.process and self.process.stdin and not problem:
                number = next(self.numbers)
                self.waiting[number] = result
                with contextlib.suppress(OSError):  # The listener reports its end.
                    write_frame(self.process.stdin, {"id": number}, job)
        return {"worker": self.worker.address, **(problem or {})}, b"" if problem else result.result()

    def stop(self) -> None:
        """Waits for its end, so that nothing is written after the driver has cleared up."""
        with self.lock:
            self.is_stopped, process = True, self.process
        if process:
            process.kill()
            process.wait()


def host_of(worker: Worker, settings: Settings) -> Host:
    hosts: dict[str, Host] = vars(worker).setdefault("cellbrook_hosts", {})
    return hosts.setdefault(settings["call"], Host(worker, settings))


def run_task(settings: Settings, job: bytes) -> tuple[Header, bytes]:
    from distributed import get_worker

    return host_of(get_worker(), settings).run(job)


async def run_aside(settings: Settings, job: bytes, dask_worker: Worker) -> tuple[Header, bytes]:
    return await asyncio.to_thread(host_of(dask_worker, settings).run, job)


async def stop_host(settings: Settings, dask_worker: Worker) -> None:
    await asyncio.to_thread(host_of(dask_worker, settings).stop)


class AsText:
    """Becomes a function of this file where it is unpickled."""

    def __init__(self, source: str, name: str) -> None:
        self.names = {"source": source, "name": name}

    def __reduce__(self) -> tuple[Any, ...]:
        return eval, (LOAD, self.names)


class Bridge:
    def __init__(self, client: Client, settings: Settings, replies: IO[bytes]) -> None:
        self.client, self.settings, self.replies = client, settings, replies
        self.source = Path(__file__).read_text(encoding="utf-8")

    def task(self, job: bytes) -> functools.partial[Any]:
        """The scheduler unpickles a task and pickles it again, so this stays text until it is called."""
        names = {"source": self.source, "name": "run_task", "settings": self.settings, "job": job}
        return functools.partial(eval, f"{LOAD}(settings, job)", names)

    async def run_everywhere(self, job: bytes) -> list[tuple[Header, bytes]]:
        answers = await self.client.run(AsText(self.source, "run_aside"), self.settings, job, on_error="return")
        # A worker that has just left is no fault.
        return [
            ({"worker": worker, "problem": "task", "detail": str(answer)}, b"")
            if isinstance(answer, Exception)
            else answer
            for worker, answer in answers.items()
            if not isinstance(answer, OSError)
        ]

    async def answer(self, request: Header, job: bytes) -> None:
        try:
            answers = await self.run_everywhere(job) if request["isForAll"] else []
            if not answers:
                key = (f"cellbrook-{request['name']}", self.settings["call"], request["id"])
                answers = [await self.client.submit(self.task(job), key=key, retries=2)]
        except Exception as error:
            is_lost = self.client.status != "running" or "scheduler-" in str(error) or isinstance(error, OSError)
            answers = [({"problem": "lost" if is_lost else "task", "detail": str(error)}, b"")]
        for header, result in answers:
            write_frame(self.replies, {**header, "id": request["id"], "answers": len(answers)}, result)

    async def watch(self) -> None:
        """Tells how many threads the cluster has, and notices a scheduler that no longer answers."""
        try:
            while True:
                threads = await asyncio.wait_for(self.client.nthreads(), MOST_SILENT_SECONDS)
                write_frame(self.replies, {"threads": sum(threads.values())})
                await asyncio.sleep(HEARTBEAT_SECONDS)
        except Exception as error:
            write_frame(self.replies, {"problem": "lost", "detail": str(error)})

    async def serve(self, requests: IO[bytes]) -> None:
        """Until the driver closes the pipe, or dies."""
        tasks = {asyncio.create_task(self.watch())}
        while frame := await asyncio.to_thread(read_frame, requests):
            task = asyncio.create_task(self.answer(*frame))
            tasks.add(task)
            task.add_done_callback(tasks.discard)
        for task in tasks:
            task.cancel()
        with contextlib.suppress(Exception):
            stopping = self.client.run(AsText(self.source, "stop_host"), self.settings, on_error="ignore")
            await asyncio.wait_for(stopping, STOP_SECONDS)
            await asyncio.wait_for(self.client.close(), STOP_SECONDS)


async def main(requests: IO[bytes], replies: IO[bytes]) -> None:
    try:
        from distributed import Client, __version__  # type: ignore[attr-defined]
    except ImportError as error:
        return write_frame(replies, {"problem": "dask", "detail": str(error)})
    frame = read_frame(requests)
    if not frame:
        return None
    settings: Settings = frame[0]["settings"]
    settings["dask"] = __version__
    try:
        connecting = Client(settings["address"], asynchronous=True, name="cellbrook")
        client = await asyncio.wait_for(connecting, MOST_SILENT_SECONDS)
        versions = await asyncio.wait_for(client.scheduler.versions(), MOST_SILENT_SECONDS)
    except Exception as error:
        return write_frame(replies, {"problem": "scheduler", "detail": str(error.__cause__ or error)})
    if problem := check_dask(versions["packages"]["distributed"], __version__):
        return write_frame(replies, problem)
    return await Bridge(client, settings, replies).serve(requests)


if __name__ == "__main__":
    # On Windows, Ctrl-C reaches this process too. The driver answers it, by closing the pipe.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ.setdefault("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "10s")
    frames = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    asyncio.new_event_loop().run_until_complete(main(sys.stdin.buffer, frames))
    # Dask's own hooks at exit would wait for a scheduler that is gone.
    os._exit(0)
