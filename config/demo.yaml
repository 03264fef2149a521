# What `crmac demo` runs. With a learning section, the channel only feeds the simulated radio:
# the controller is told nothing of it.
channels:
  - erasure: {p_ee: 0.99, p_ne: 0.01}
objective:
  keep: 0.9
learning:
  model: erasure
  listen: 2000
