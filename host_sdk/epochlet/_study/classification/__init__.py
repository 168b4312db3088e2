"""From a table of features to scores, and what each feature is worth."""
