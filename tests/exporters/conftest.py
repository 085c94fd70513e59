from file_fixtures import coherence, folder, igram, put, tiff  # noqa: F401
