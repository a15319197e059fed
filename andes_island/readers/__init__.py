"""Readers that mend the spelling of case files, in memory, before ANDES sees them."""
