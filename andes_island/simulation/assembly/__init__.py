"""From case files to an initialised private System, and from that System to a `Grid`."""
