"""The modems, timing and link control. Nothing here imports GNU Radio."""
