"""Reading long text chains."""

import io
import tempfile
from pathlib import Path

import numpy as np
from harness import begin, gx, in_fresh_process, table, timed


def seconds_to_load(folder, samples):
    return timed(gx.load_chain, folder, samples=samples)[0]


begin("Reading a PTMCMCSampler chain of 136 parameters")
block, rows = io.BytesIO(), []
np.savetxt(block, np.random.default_rng(0).random((2000, 140)), fmt="%22.22f", delimiter="\t")
with tempfile.TemporaryDirectory() as folder:
    Path(folder, "pars.txt").write_text("\n".join(f"p{i}" for i in range(136)))
    for gigabytes in (0.2, 2.0):
        with open(Path(folder, "chain_1.txt"), "wb") as file:
            file.writelines([block.getvalue()] * round(gigabytes * 1e9 / block.tell()))
        rows += [
            [gigabytes, samples or "all", *in_fresh_process(seconds_to_load, folder, samples)]
            for samples in (1000, None)
        ]
table(["File, GB", "`samples`", "Seconds", "Peak GB"], rows)
