"""Study files: text in, one validated Study out."""
