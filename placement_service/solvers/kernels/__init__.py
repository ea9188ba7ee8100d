"""The hot loops, compiled by numba. They take and give arrays, and release the GIL."""
