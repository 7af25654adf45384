"""The names of workers."""

import secrets
import socket


def new_worker_name(device: str) -> str:
    """New for every process, so that a successor is never taken for the worker that died."""
    return f"{socket.gethostname().partition('.')[0]}-{device.replace(':', '')}-{secrets.token_hex(3)}"
