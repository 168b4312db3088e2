"""All that the host knows about the `emg` profile."""
