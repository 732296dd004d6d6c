"""The instrument drivers that ship with labrig."""
