id: crmac_arq_sniffer
label: ARQ Sniffer
category: '[crmac]'

parameters:
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: offset, label: Offset from Centre (Hz), dtype: real, default: '0'}
- {id: channel, label: Channel, dtype: int, default: '0'}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: message, id: bursts}

templates:
  imports: import arq_blocks
  make: arq_blocks.ArqSniffer(samp_rate=${samp_rate}, offset=${offset}, channel=${channel})

documentation: |-
  Finds the bench primary's ACK and NACK bursts in a stream, and passes on those whose CRC holds.

  Connect `bursts` to the Slot Clock. Use one sniffer for each channel.

file_format: 1
