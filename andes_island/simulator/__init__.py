"""Everything that touches ANDES."""
