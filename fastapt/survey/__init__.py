"""Many pulsars at once: batches of files and simulated populations, on local processes or on Dask."""
