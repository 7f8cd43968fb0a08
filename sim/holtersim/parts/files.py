"""MicroPython's `os`, `vfs` and `open`, over the mounted volumes."""

import errno
import io
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

from holtersim.parts.fat import Fat
from holtersim.parts.flash import LittleFs

Volume = LittleFs | Fat
_REGULAR, _FOLDER = 0x8000, 0x4000


class Files:
    """A card has one folder. Binary files can be made, appended to and read; text goes nowhere."""

    def __init__(self, root: LittleFs) -> None:
        self._volumes: dict[str, Volume] = {"": root}
        self.os = SimpleNamespace(
            listdir=lambda folder: [entry[0] for entry in self._ilistdir(folder)],
            ilistdir=self._ilistdir,
            stat=self._stat,
            statvfs=self._statvfs,
            remove=self._remove,
        )
        self.vfs = SimpleNamespace(VfsFat=Fat, mount=self._mount, umount=self._umount)

    def _mount(self, volume: Volume, folder: str) -> None:
        if folder.rstrip("/") in self._volumes:
            raise OSError(errno.EPERM, "EPERM")
        self._volumes[folder.rstrip("/")] = volume

    def _umount(self, folder: str) -> None:
        if self._volumes.pop(folder.rstrip("/"), None) is None:
            raise OSError(errno.EINVAL, "EINVAL")

    def _volume(self, folder: str) -> Volume:
        if folder.rstrip("/") not in self._volumes:
            raise OSError(errno.ENOENT, "ENOENT")
        return self._volumes[folder.rstrip("/")]

    def _ilistdir(self, folder: str) -> Iterator[tuple[Any, ...]]:
        """The root lists the mount points first, and those have no size."""
        mounts = [(name[1:], _FOLDER, 0) for name in self._volumes if name and folder == "/"]
        volume = self._volumes.get(folder.rstrip("/"), self._volumes[""])
        sizes = volume.entries(folder) if isinstance(volume, LittleFs) else volume.sizes()
        found = [(name, _FOLDER if size is None else _REGULAR, 0, size or 0) for name, size in sizes.items()]
        return iter([*mounts, *found])

    def _stat(self, path: str) -> tuple[int, ...]:
        folder, _, name = path.rpartition("/")
        sizes = self._volume(folder).sizes()
        if name not in sizes:
            raise OSError(errno.ENOENT, "ENOENT")
        return _REGULAR, 0, 0, 0, 0, 0, sizes[name], 0, 0, 0

    def _statvfs(self, folder: str) -> tuple[int, ...]:
        volume = self._volume(folder)
        block_bytes, blocks, free = volume.space()
        free -= 2 * volume.folders if isinstance(volume, LittleFs) else 0  # MicroPython counts their blocks twice
        return block_bytes, block_bytes, blocks, free, free, 0, 0, 0, 0, 255

    def _remove(self, path: str) -> None:
        self._stat(path)
        folder, _, name = path.rpartition("/")
        self._volume(folder).remove(name)

    def open(self, path: str, mode: str) -> Any:
        """The built-in `open`."""
        if mode == "w":
            return io.StringIO()
        folder, _, name = path.rpartition("/")
        if mode == "rb":
            return io.BytesIO(b"".join(self._volume(folder).chunks(name)))
        if mode != "xb":
            raise NotImplementedError(f"mode {mode!r} is not modelled")
        return self._volume(folder).create(name)
