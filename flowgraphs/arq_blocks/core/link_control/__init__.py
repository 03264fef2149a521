"""The secondary network's link control.

The radio asks `Hub.burst` what to send in a granted slot, and gives what it receives to `Hub.hear` or `Station.hear`.
A *tick* is the hub's own count of slots. Each burst is sealed for its tick, so it can be lost, but never come twice or
out of order.
"""
