"""Bytes in, labelled values out. Text that could change a number's meaning is never passed over in silence."""
