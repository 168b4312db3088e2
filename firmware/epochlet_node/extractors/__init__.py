"""One module for each profile, so that a board loads only those it runs."""
