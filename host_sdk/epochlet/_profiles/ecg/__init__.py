"""All that the host knows about the `ecg` profile."""
