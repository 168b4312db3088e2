"""The `tremor-daily` profile."""
