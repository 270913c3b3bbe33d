"""What every package needs: errors, files, threads, processes and numba."""
