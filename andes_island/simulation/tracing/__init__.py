"""Records ANDES's generated equations as a tape of vector operations, which C or NumPy can replay."""
