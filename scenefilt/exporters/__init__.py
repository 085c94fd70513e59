"""Other programs' formats: the files that unwrappers and GIS programs read."""
