id: crmac_secondary_receiver
label: Secondary Receiver
category: '[crmac]'

parameters:
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: offset, label: Offset from Centre (Hz), dtype: real, default: '0'}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: message, id: payloads}

templates:
  imports: import arq_blocks
  make: arq_blocks.SecondaryReceiver(samp_rate=${samp_rate}, offset=${offset})

documentation: |-
  Finds the Secondary Modulator's bursts in a stream, and passes on each payload whose CRC holds.

file_format: 1
