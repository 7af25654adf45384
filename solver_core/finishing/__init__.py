"""Exact solutions from approximate ones, where that is cheap. Nothing from here is believed until tested."""
