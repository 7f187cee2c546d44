"""Arrays whose chunks lie on Dask."""
