"""Trying the node on samples from the host. A node in the field loads none of this."""
