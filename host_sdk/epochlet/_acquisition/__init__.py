"""Recording from nodes, on cables or Wi-Fi: store and forward, clocks, markers and the live view."""
