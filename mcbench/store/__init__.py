"""A study on disk: the manifest, and the estimates in Parquet."""
