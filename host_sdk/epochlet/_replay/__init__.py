"""Recordings, replayed through the firmware as if a node had sampled them."""
