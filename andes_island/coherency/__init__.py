"""Which machines swing together."""
