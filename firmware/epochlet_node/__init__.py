"""Firmware of a sensor node: sensors -> history -> extractors -> frames -> link."""
