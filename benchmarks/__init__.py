"""Measurements that take too long for the tests. Each module is a script."""
