"""Quicker ways to fit a last step."""
