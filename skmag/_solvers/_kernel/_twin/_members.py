"""The members kernel."""
