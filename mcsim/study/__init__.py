"""Reading and checking study files. Nothing here imports Numba."""
