"""Profiles that other packages offer through `epochlet.extension`."""
