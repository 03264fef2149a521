"""Planning for one channel: a closed form for erasures, and two bounds on a graph of beliefs for any chain."""
