"""One graph over many recordings and settings, on local cores or a Dask cluster."""
