"""The user's datagrams: queued, cut into bursts, and put together again."""
