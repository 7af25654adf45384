"""How much more memory this process can take."""

from pathlib import Path

import psutil

CGROUP = Path("/sys/fs/cgroup")


def free_memory() -> int:
    """In bytes. A container sees its host's memory, so its own limit is looked up too."""
    free = psutil.virtual_memory().available
    try:
        limit = int((CGROUP / "memory.max").read_text())
        usage = dict(line.split() for line in (CGROUP / "memory.stat").read_text().splitlines())
        return max(0, min(free, limit - int(usage["anon"])))  # Cached files give way when memory is short.
    except (OSError, ValueError, KeyError):  # Not Linux, or the limit is "max".
        return free
