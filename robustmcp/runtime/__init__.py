"""What a running call may use: time, threads and child processes."""
