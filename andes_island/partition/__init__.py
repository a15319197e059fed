"""Where to cut. Arrays only: nothing here imports ANDES."""
