"""What each feature costs on a node: cycles, memory and bytes sent."""
