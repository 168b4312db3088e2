"""Setting a board up: its settings, its credentials, and flashing it."""
