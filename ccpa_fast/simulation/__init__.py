"""Monte-Carlo runs, sweeps, stored counts, margin calibration and PAPR."""
