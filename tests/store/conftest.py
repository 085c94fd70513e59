from job_fixtures import small_tiles, stack, store  # noqa: F401
