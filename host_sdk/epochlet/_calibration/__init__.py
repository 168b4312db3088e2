"""Fitting settings to a person or a sensor."""
