"""The host as a Bluetooth LE central. Importing this package's `central` or `adapter` imports bleak."""
