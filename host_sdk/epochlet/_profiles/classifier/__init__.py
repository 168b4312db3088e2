"""All that the host knows about the `classifier` profile, which runs trees on the features of others."""
