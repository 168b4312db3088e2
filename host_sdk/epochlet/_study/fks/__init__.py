"""Sehle's gait fatigue index."""
