"""Where samples come from. A node loads only the modules that its plan names."""
