"""All that the host knows about the `temperature` profile."""
