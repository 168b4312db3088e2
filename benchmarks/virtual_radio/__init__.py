"""Bluetooth LE with no radio: Bumble's ATT, GATT and L2CAP between a node's `bluetooth` module and bleak.

It uses no adapter of this computer, and only sockets on loopback.
"""
