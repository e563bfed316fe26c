"""How much more memory this process may take: by the machine, its cgroups and its own limit."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_OWN_GROUPS = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")
# The folder, the limit, the use, and the part of the use that is file cache and can be dropped.
_VERSION_2 = "", "memory.max", "memory.current", "inactive_file"
_VERSION_1 = "memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"


def available_bytes() -> int:
    """Return the least of what each of them leaves."""
    import psutil

    rooms = [psutil.virtual_memory().available, *_rooms_in_groups()]
    with suppress(ImportError):  # Windows has no such limit
        import resource

        if (ceiling := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            rooms.append(ceiling - psutil.Process().memory_info().vms)
    return max(0, min(rooms))


def _rooms_in_groups() -> Iterator[int]:
    """Yield the room in the process's own group, and in each one above it."""
    lines = ["0::/"]  # in a container, the root may be all that shows
    with suppress(OSError):
        lines += _OWN_GROUPS.read_text().splitlines()
    for _, controllers, path in (line.split(":", 2) for line in lines if line.count(":") > 1):
        if controllers and "memory" not in controllers.split(","):
            continue
        folder, *files = _VERSION_1 if controllers else _VERSION_2
        own = PurePosixPath(path.lstrip("/"))
        for group in (own, *own.parents):
            # A group that is absent, or has no limit, says nothing.
            with suppress(OSError, ValueError):
                yield _room(_GROUPS / folder / group, *files)


def _room(group: Path, limit: str, use: str, cache: str) -> int:
    room = int((group / limit).read_text())
    with suppress(OSError, ValueError):
        room -= int((group / use).read_text())
        statistics = dict(line.split() for line in (group / "memory.stat").read_text().splitlines())
        room += int(statistics.get(cache, 0))
    return room
