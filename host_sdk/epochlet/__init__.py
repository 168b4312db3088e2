"""Host SDK of Epochlet."""
