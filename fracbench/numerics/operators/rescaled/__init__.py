"""What the operators share that change the time, or multiply f by a power of it."""
