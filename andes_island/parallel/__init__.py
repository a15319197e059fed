"""Runs the tasks of studies and designs in worker processes, here or on a Dask cluster.

In: tasks as JSON. Out: answers as JSON.
"""
