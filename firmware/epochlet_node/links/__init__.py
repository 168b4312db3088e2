"""The ways in which a node reaches its host. Each is a `epochlet_node.link.Link`."""
