"""Jerk for Epochlet. This file goes on the node too, so it imports nothing."""
