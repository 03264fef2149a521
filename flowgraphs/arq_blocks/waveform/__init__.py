"""The bench waveform, and the blocks that send and hear it."""
