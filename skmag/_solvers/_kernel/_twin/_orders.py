"""The orders kernel."""
