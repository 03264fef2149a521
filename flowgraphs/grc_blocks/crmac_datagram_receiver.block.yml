id: crmac_datagram_receiver
label: Datagram Receiver
category: '[crmac]'

parameters:
- {id: samp_rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: waveform, label: Waveform, dtype: string, default: bench}
- {id: offsets, label: Offsets (Hz), dtype: raw, default: '[0]'}
- {id: batch_seconds, label: Batch (s), dtype: real, default: '0', hide: part}

inputs:
- {domain: stream, dtype: complex}

outputs:
- {domain: message, id: datagrams, optional: true}
- {domain: message, id: sealed, optional: true}
- {domain: message, id: heard, optional: true}

templates:
  imports: import arq_blocks
  make: arq_blocks.DatagramReceiver(samp_rate=${samp_rate}, waveform=${waveform}, offsets=${offsets}, batch_seconds=${batch_seconds})

documentation: |-
  The far end of a Datagram Gate. It gives whole datagrams, in order, and drops one that lost a piece.

  `sealed` goes to a Hub or a Station. `heard` goes to any gate, which then shuts if its own bursts vanish.

  Offsets: where each channel lies, from the stream's centre. With none, the block is idle.

  On hardware, a Batch of 0.004 s of samples saves much CPU time, and delays what is heard by up to as much.

file_format: 1
