"""The physical link: channel, modulation, codes, transmitter, equalizer and turbo receiver."""
