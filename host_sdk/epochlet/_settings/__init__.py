"""Settings: loading and checking them, and making a node's configuration from them."""
