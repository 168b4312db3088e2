"""All that the host knows about the `coordination` profile."""
