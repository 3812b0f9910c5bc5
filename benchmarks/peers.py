"""AFF3CT and Sionna, where they are installed."""

import importlib.util
import os
import re
import subprocess

AFF3CT = os.environ.get("AFF3CT")
HAS_SIONNA = importlib.util.find_spec("sionna") is not None

_WORK = "-C RA -K 1024 -N 4096 -i 10 -m 1.5 -M 1.5 -t 1 --sim-max-fra 2000 -e 100000"
_FAST = "--src-implem FAST --chn-implem FAST --mdm-implem FAST"


def _aff3ct(flags):
    output = subprocess.run(
        [AFF3CT, *f"{_WORK} {flags}".split()], capture_output=True, text=True, check=True
    ).stdout
    return re.sub(r"\x1b\[[0-9;]*m", "", output).splitlines()


def aff3ct_decoder_mbps():
    """The mean throughput in the decode_siho row of its statistics."""
    (line,) = (line for line in _aff3ct("--sim-stats") if "decode_siho" in line)
    return float(line.split("||")[2].split("|")[0])


def aff3ct_link_mbps():
    *_, line = (line for line in _aff3ct(_FAST) if "||" in line and not line.startswith("#"))
    return float(line.split("||")[-1].split("|")[0])


def sionna():
    import sionna.phy
    import torch

    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    return sionna.phy, torch
