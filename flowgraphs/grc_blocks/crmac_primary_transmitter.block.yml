id: crmac_primary_transmitter
label: Primary Transmitter
category: '[crmac]'

parameters:
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: slot_seconds, label: Slot Length (s), dtype: real, default: '0.04'}
- id: armed
  label: Armed
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']

outputs:
- {domain: stream, dtype: complex}

templates:
  imports: import arq_blocks
  make: arq_blocks.PrimaryTransmitter(samp_rate=${samp_rate}, slot_seconds=${slot_seconds}, armed=${armed})

documentation: |-
  An unbroken stream with a numbered packet at the start of each slot, for a test bench. Unarmed, the flowgraph
  refuses to start.

file_format: 1
