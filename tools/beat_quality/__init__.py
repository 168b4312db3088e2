"""Fits the network that gives each heartbeat its signal quality index."""
