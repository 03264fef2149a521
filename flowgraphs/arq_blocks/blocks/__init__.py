"""GNU Radio blocks around `core`."""
