"""Arguments, labels, P and Dask arrays, as users give them."""
