"""HIV, other STIs and PrEP on dynamic sexual networks of men who have sex with men."""

__version__ = "0.1.0"
