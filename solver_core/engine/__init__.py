"""The iteration: restart, penalty and stopping rules, written once for every device."""
