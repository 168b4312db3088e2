"""All that the host knows about the `activity` profile."""
