"""All that the host knows about the `gait` profile."""
