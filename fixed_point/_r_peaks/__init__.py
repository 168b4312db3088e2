"""The R-peak detectors: `detector.RPeaks`, which is the default, and `famos.FamosPeaks`.

Each second, `RPeaks` runs the kernels of `envelope`, `peaks`, `chain`, `sqi_inputs` and `sqi`, in that order.
`layout` describes the buffers that they share. The tuning constants are in `epochlet._references.ecg_constants`.
"""
