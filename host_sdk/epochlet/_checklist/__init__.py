"""The checklist for a first real board."""
