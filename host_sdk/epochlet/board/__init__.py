"""Boards: their settings, flashing them, and recording from them."""
