id: crmac_datagram_receiver
label: Datagram Receiver
category: '[crmac]'

parameters:
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: waveform, label: Waveform, dtype: string, default: bench}
- {id: offsets, label: Offsets (Hz), dtype: raw, default: '[0]'}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: message, id: datagrams}

templates:
  imports: import arq_blocks
  make: arq_blocks.DatagramReceiver(samp_rate=${samp_rate}, waveform=${waveform}, offsets=${offsets})

documentation: |-
  The far end of a Datagram Gate. It gives whole datagrams, in order, and drops one that lost a piece.

  Offsets: where each channel lies, from the stream's centre. With none, the block is idle.

file_format: 1
