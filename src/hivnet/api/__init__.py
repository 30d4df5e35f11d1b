"""What a notebook calls. Import these names from `hivnet` itself."""
