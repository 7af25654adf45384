"""The HTTP API and the dashboard. Internal; the routes are the public interface."""
