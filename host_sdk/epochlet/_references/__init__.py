"""The features in floating point, straight from their definitions.

Nothing here imports the firmware or the kernels, or agreeing with them would show nothing.
"""
