"""All that the host knows about the `emg-bank` profile."""
