"""What the program needs of the machine: reading and writing files, forks, and the clock."""
