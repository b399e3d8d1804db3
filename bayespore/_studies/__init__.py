"""Work that takes many fits or reweightings."""
