"""The two routes by which requests reach a program and its replies come back: its standard streams, or a folder."""

import contextlib
import os
import queue
import shutil
import subprocess
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

FOLDER = "{folder}"
"""In a command, this stands for the folder, and chooses that route."""


class Streams:
    """A line a request on standard input, and a line a reply on standard output."""

    def __init__(self) -> None:
        self.options: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self._requests: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._output: queue.Queue[bytes] = queue.Queue(maxsize=16)  # Bounded, so a flood waits in the child.
        self._closed = False

    def filled_in(self, word: str) -> str:
        """A word of the command, as the program gets it."""
        return word

    def start(self, process: subprocess.Popen[bytes]) -> list[threading.Thread]:
        """The threads that serve the process, not yet started."""
        return [threading.Thread(target=work, args=[process], daemon=True) for work in (self._write, self._read)]

    def _write(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin
        with contextlib.suppress(OSError), process.stdin as stdin:
            while (request := self._requests.get()) is not None:
                stdin.write(request)
                stdin.flush()

    def _read(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdout
        with process.stdout as stdout:
            piece = None
            while piece != b"" and not self._closed:
                piece = os.read(stdout.fileno(), 2**16)
                while not self._closed:
                    with contextlib.suppress(queue.Full):
                        self._output.put(piece, timeout=0.05)
                        break

    def send(self, request: bytes) -> None:
        """Pass on one request, without waiting."""
        self._requests.put(request)

    def receive(self) -> bytes | None:
        """More of the reply. None if a short wait brings nothing, and empty if nothing more can come."""
        try:
            return self._output.get(timeout=0.1)
        except queue.Empty:
            return None

    def close(self) -> None:
        """Tell the program to end."""
        self._closed = True
        self._requests.put(None)


class Folder:
    """The files request-1.json, reply-1.json, request-2.json, …. The program's output is only a log."""

    def __init__(self) -> None:
        self.options: dict[str, Any] = {
            "stdin": subprocess.DEVNULL,
            "stdout": subprocess.PIPE,
            "stderr": subprocess.STDOUT,
        }
        self._folder, self._count, self._read = Path(tempfile.mkdtemp(prefix="refsdae-")), 0, 0

    def filled_in(self, word: str) -> str:
        """A word of the command, as the program gets it."""
        return word.replace(FOLDER, self._folder.as_posix())

    def start(self, process: subprocess.Popen[bytes]) -> list[threading.Thread]:
        """No thread is needed."""
        return []

    def send(self, request: bytes) -> None:
        """The request appears whole, by a renaming."""
        with contextlib.suppress(OSError):  # A program that has removed the folder will time out.
            (self._folder / "next").write_bytes(request)
            (self._folder / "next").replace(self._folder / f"request-{self._count + 1}.json")
            for kind in ("request", "reply"):
                (self._folder / f"{kind}-{self._count}.json").unlink()
        self._count, self._read = self._count + 1, 0

    def receive(self) -> bytes | None:
        """More of the reply, or None if a short wait brings nothing."""
        time.sleep(0.001)
        try:
            with open(self._folder / f"reply-{self._count}.json", "rb") as file:
                file.seek(self._read)
                piece = file.read(2**22)
        except OSError:
            return None
        self._read += len(piece)
        return piece or None

    def close(self) -> None:
        """The program ends when the folder is gone."""
        shutil.rmtree(self._folder, ignore_errors=True)
