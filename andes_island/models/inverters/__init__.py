"""Wind, solar and storage plants, and distributed generation."""
