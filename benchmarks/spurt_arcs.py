"""spurt's side of `benchmarks.arcs`, which runs this file in an interpreter that has spurt."""

import sys
import time

import numpy as np
from spurt.links import GridSearchLinearModel

if __name__ == "__main__":
    task = np.load(sys.argv[1])
    ranges = tuple(
        slice(-limit, limit + 1e-6, step)
        for limit, step in zip(task["limits"], task["steps"], strict=True)
    )
    model = GridSearchLinearModel(matrix=task["design_rad"], ranges=ranges)
    phase_rad = task["phase_rad"].T
    model.estimate_model_many(phase_rad[:, :10], worker_count=1)  # warms it up
    start = time.process_time()
    parameters, _ = model.estimate_model_many(phase_rad, worker_count=1)
    np.savez(sys.argv[2], parameters=parameters.T, seconds=time.process_time() - start)
