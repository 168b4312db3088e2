"""All that the host knows about the `tremor` profile."""
