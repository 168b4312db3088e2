"""People by phase, and groups side by side."""
