"""Analyses that span recordings or people."""
