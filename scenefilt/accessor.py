"""The ``scenefilt`` accessor on xarray objects."""
