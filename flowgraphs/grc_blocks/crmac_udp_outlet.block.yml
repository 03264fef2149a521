id: crmac_udp_outlet
label: UDP Outlet
category: '[crmac]'

parameters:
- {id: port, label: Port, dtype: int, default: '52002'}

inputs:
- {domain: message, id: datagrams}

templates:
  imports: import arq_blocks
  make: arq_blocks.UdpOutlet(port=${port})

documentation: |-
  Sends each datagram to a UDP port on loopback, an empty one too.

file_format: 1
