"""Where replications run: in this process or on Dask, in chunks, with retries."""
