id: crmac_station
label: Station
category: '[crmac]'

parameters:
- {id: rate, label: Sample Rate, dtype: real, default: samp_rate}
- {id: frequencies, label: Frequencies (Hz), dtype: real_vector, default: '[freq]'}
- {id: waveform, label: Waveform, dtype: string, default: bench}
- {id: slot_seconds, label: Slot (s), dtype: real, default: '0.04'}
- {id: key, label: Key File, dtype: file_open, default: key}
- {id: number, label: Number, dtype: int, default: '1'}
- {id: services, label: Ports, dtype: raw, default: 'dict(tcp_out=22)'}
- {id: armed, label: Armed, dtype: bool, default: 'False'}
- {id: margin, label: Margin (s), dtype: real, default: '0.002'}
- {id: max_duty, label: Duty Cap, dtype: real, default: '0.9'}
- {id: centre, label: Fixed Centre (Hz), dtype: real, default: '0'}

inputs:
- {domain: message, id: sealed}
- {domain: message, id: heard, optional: true}
- {domain: message, id: async_msgs, optional: true}

outputs:
- {domain: message, id: bursts}

templates:
  imports: import arq_blocks
  make: |-
    arq_blocks.StationGate(
        rate=${rate},
        frequencies=${frequencies},
        waveform=${waveform},
        slot_seconds=${slot_seconds},
        key=arq_blocks.read_key(${key}),
        number=${number},
        services=arq_blocks.Services(**${services}),
        armed=${armed},
        margin=${margin},
        max_duty=${max_duty},
        centre=${centre},
    )

documentation: |-
  A station of the network. It needs no daemon, and sends only in the slots that its hub hands on.
  `sealed` and `heard` come from a Datagram Receiver, and `bursts` goes to a timed Device Sink.

  Ports: any of tcp_in, tcp_out, udp_in and udp_out, as the scripts' flags have them, and
  forward=[(listen, station, to, reverse)].

file_format: 1
