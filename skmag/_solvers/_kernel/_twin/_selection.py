"""The selection kernel."""
