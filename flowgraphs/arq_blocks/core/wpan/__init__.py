"""IEEE 802.15.4 at 2.4 GHz: its waveform, its frames, and the blocks that hear and speak it."""
