"""Where samples come from. A node loads only the modules that its node configuration names."""
