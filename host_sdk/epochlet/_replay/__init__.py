"""Recordings, played through the firmware as if a node had sampled them."""
