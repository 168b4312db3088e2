"""All that the host knows about the `motor` profile."""
