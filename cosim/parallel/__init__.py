"""Local worker processes and Dask."""
