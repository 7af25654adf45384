"""How `serve`, `api`, `worker` and `keys` end. The supervisor reads its parts' codes."""

FAILED = 1
BAD_SETUP = 2
DEVICE_REFUSED = 3
