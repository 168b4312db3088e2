"""The host's side of a body network: store and forward, clocks, credentials and the Wi-Fi listener."""
