"""Models that run on a node: their integers, and how they are made from fitted ones."""
