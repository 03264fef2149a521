id: crmac_primary_receiver
label: Primary Receiver
category: '[crmac]'

parameters:
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: slot_seconds, label: Slot Length (s), dtype: real, default: '0.04'}
- {id: offset, label: Offset from Centre (Hz), dtype: real, default: '0'}
- id: armed
  label: Armed
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']

inputs:
- {domain: stream, dtype: complex}
- {domain: message, id: async_msgs, optional: true}

outputs:
- {domain: message, id: bursts, optional: true}
- {domain: message, id: settled, optional: true}

templates:
  imports: import arq_blocks
  make: |-
    arq_blocks.PrimaryReceiver(
        samp_rate=${samp_rate},
        slot_seconds=${slot_seconds},
        offset=${offset},
        armed=${armed},
    )

documentation: |-
  Locks to the Primary Transmitter's packets. If armed, it answers every slot with a timed ACK or NACK: connect
  `bursts` through PDU to Tagged Stream to a UHD sink, and the sink's `async_msgs` back to count late answers.

file_format: 1
