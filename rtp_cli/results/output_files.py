"""Output files that appear whole or not at all."""

from __future__ import annotations

import errno
import io
import os
import stat
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import BinaryIO, Protocol

from rtp_cli.errors import InputError, RunError
from rtp_cli.signals import uninterrupted

_STDOUT = 1
_STDERR = 2
# The file descriptor that each of these paths stands for.
_DESCRIPTORS = {
    "-": _STDOUT,
    "/dev/stdout": _STDOUT,
    "/dev/fd/1": _STDOUT,
    "/proc/self/fd/1": _STDOUT,
    "/dev/stderr": _STDERR,
}


def is_stream(path: str) -> bool:
    """Whether `path` is a pipe or a device, which is written through and never replaced."""
    if path in _DESCRIPTORS or path.startswith(("/dev/fd/", "/proc/self/fd/")):
        return True
    if os.path.islink(path) and os.readlink(path) in _DESCRIPTORS:
        return True
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def same_file(a: str, b: str) -> bool:
    with suppress(OSError):
        return os.path.samefile(a, b)
    return os.path.realpath(a) == os.path.realpath(b)


def _same_output(a: str, b: str) -> bool:
    same_stream = a in _DESCRIPTORS and _DESCRIPTORS[a] == _DESCRIPTORS.get(b)
    return same_file(a, b) or same_stream


def refuse_overlaps(outputs: Iterable[str], inputs: Iterable[str]) -> None:
    """Raise an error if an output is also an input, or is named twice."""
    seen: list[str] = []
    sources = ["/dev/stdin" if path == "-" else path for path in inputs]
    for path in outputs:
        if not is_stream(path) and any(same_file(path, source) for source in sources):
            raise InputError(f"{path} is also an input; choose another output with -o")
        if any(_same_output(path, other) for other in seen):
            raise InputError(f"{path} is named as an output twice; give each output its own name")
        seen.append(path)


class Files(Protocol):
    """Somewhere to write. Leaving the `with` block without an error keeps what was written."""

    def __enter__(self) -> object: ...

    def open(self, path: str) -> BinaryIO: ...

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None: ...


class HeldFiles:
    """Files kept in memory, so that a worker process leaves nothing behind if it is killed."""

    def __init__(self) -> None:
        self.files: dict[str, io.BytesIO] = {}

    def __enter__(self) -> HeldFiles:
        return self

    def open(self, path: str) -> BinaryIO:
        return self.files.setdefault(path, io.BytesIO())

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        pass


class Outputs:
    """Writes to temporary files, and renames them all to their targets once all are complete."""

    def __init__(self) -> None:
        self.files: list[BinaryIO] = []  # every file that must be closed at the end
        self.staged: list[BinaryIO] = []  # the temporary files among them
        self.renames: dict[str, str] = {}  # the target of each temporary file
        self.backups: list[str] = []  # the paths that preserve the files being replaced
        self.names: list[str] = []  # what an error message calls the outputs

    def __enter__(self) -> Outputs:
        return self

    def open(self, path: str) -> BinaryIO:
        self.names.append("standard output" if path == "-" else path)
        if _DESCRIPTORS.get(path) == _STDOUT:
            if sys.stdout is None:
                raise RunError("standard output is closed; write a file with -o instead")
            if not isinstance(sys.stdout.buffer, io.RawIOBase):
                return sys.stdout.buffer
            # Under PYTHONUNBUFFERED, a write to that stream could stop short without an error.
            self.files.append(open(sys.stdout.fileno(), "wb", closefd=False))  # noqa: SIM115
            return self.files[-1]
        try:
            self.files.append(open(path, "ab") if is_stream(path) else self._stage(path))  # noqa: SIM115
        except OSError as error:
            reason = (
                "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
            )
            raise InputError(f"cannot write {path}: {reason}; choose another path") from None
        return self.files[-1]

    def _stage(self, path: str) -> BinaryIO:
        """Open a temporary file in the folder of `path`, with the permissions of any file there."""
        target = os.path.realpath(path)  # a symbolic link stays, and its target is replaced
        if os.path.isdir(target):
            raise InputError(f"cannot write {path}: it is a folder; name a file")
        os.makedirs(os.path.dirname(target), exist_ok=True)
        mode = None
        with suppress(FileNotFoundError):
            mode = stat.S_IMODE(os.stat(target).st_mode)
            if not os.access(target, os.W_OK):
                raise InputError(f"cannot write {path}: it is read-only; choose another path")
        temporary = _temporary_beside(target)
        with uninterrupted():
            file = open(temporary, "xb")  # noqa: SIM115
            self.staged.append(file)
            self.renames[temporary] = target
        if mode is not None:
            os.chmod(temporary, mode)
        return file

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        try:
            if error is None:
                self._commit()
        except OSError as failure:
            error = failure
        finally:
            self._discard()
        if isinstance(error, OSError) and is_closed_pipe(error):
            raise BrokenPipeError from None
        if isinstance(error, OSError):
            raise RunError(
                f"could not write {', '.join(self.names)}: {error.strerror or error}; "
                "any earlier files are intact"
            ) from None

    def _commit(self) -> None:
        """Rename every temporary file to its target. If one fails, restore the earlier files."""
        for file in self.files:
            file.close()
        with _taking_turns(self.renames.values()), uninterrupted():
            earlier = {target: self._back_up(target) for target in self.renames.values()}
            replaced: list[str] = []
            for temporary, target in self.renames.items():
                try:
                    os.replace(temporary, target)
                except OSError as error:
                    raise RunError(
                        f"could not replace {target}: {error.strerror or error}; close any "
                        f"program that has it open. {self._undo(replaced, earlier)}"
                    ) from None
                replaced.append(target)

    def _back_up(self, target: str) -> str | None:
        """Link or copy an existing file to a temporary path. None if there is no such file."""
        if not os.path.exists(target):
            return None
        self.backups.append(backup := _temporary_beside(target))
        try:
            os.link(target, backup)
        except OSError:  # as on a FAT drive
            import shutil

            shutil.copy2(target, backup)
        return backup

    def _undo(self, replaced: list[str], earlier: dict[str, str | None]) -> str:
        """Restore the files that were replaced. Returns a sentence on the outcome, for the user."""
        changed = []
        for target in replaced:
            try:
                if backup := earlier[target]:
                    os.replace(backup, target)
                else:
                    os.unlink(target)
            except OSError:
                changed.append(target)
        return (
            f"Only these have changed: {', '.join(changed)}" if changed else "No file has changed"
        )

    def _discard(self) -> None:
        """Close every file, and delete the temporary files and the backups."""
        with uninterrupted():
            for file in self.staged:  # Windows cannot delete an open file
                with suppress(OSError):
                    file.close()
            for temporary in [*self.renames, *self.backups]:
                with suppress(OSError):
                    os.unlink(temporary)
        for file in self.files:  # closing a pipe may block, so Ctrl-C must get through
            with suppress(OSError):
                file.close()


@contextmanager
def _taking_turns(paths: Iterable[str]) -> Iterator[None]:
    """Lock the folders of these files, so that two runs do not replace them at the same time."""
    with ExitStack() as locks:
        # Every run locks in the same order, so that no two wait for each other.
        for folder in sorted({os.path.dirname(path) for path in paths}):
            with suppress(ImportError, OSError):  # Windows and some network drives have no locks.
                import fcntl

                descriptor = os.open(folder, os.O_RDONLY)
                locks.callback(os.close, descriptor)
                for _ in range(500):  # A lock that is held for 5 s belongs to some other program.
                    with suppress(BlockingIOError):
                        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                        break
                    time.sleep(0.01)
        yield


def _temporary_beside(target: str) -> str:
    return os.path.join(os.path.dirname(target), f".rtp-{os.urandom(6).hex()}.tmp")


def is_closed_pipe(error: OSError) -> bool:
    """Whether the reader has closed the pipe. Windows reports that as an invalid argument."""
    on_windows = sys.platform == "win32" and error.errno == errno.EINVAL and not error.filename
    return isinstance(error, BrokenPipeError) or on_windows
