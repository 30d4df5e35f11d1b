"""Bytes in, labelled values out.

One rule holds throughout: text that could change a number's meaning is never passed over in silence. Text
that conflicts is refused, and text that is only unknown is quoted in a warning.
"""
