"""The service under load and under kills, on loopback."""
