"""Fits the trees of the `tremor-daily` profile, and tests the method on people left out of the fit.

    python -m tools.tremor_model            write the model into the host package
    python -m tools.tremor_model --test     write nothing; print the tables of docs/features/tremor-daily.md

Both need scikit-learn, and the recordings `daily` and `tremor` of docs/internals/data.md.
The features are the node's own integers, and every draw is seeded.
"""
