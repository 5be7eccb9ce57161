"""One run of HEBO on a BBOB function, which prints its final gap. HEBO needs an environment of its own."""

import sys

import ioh
import numpy as np
import torch
from hebo.design_space.design_space import DesignSpace
from hebo.optimizers.hebo import HEBO


def main(function: int, instance: int, width: int, trials: int) -> None:
    torch.set_num_threads(1)
    torch.manual_seed(instance)
    np.random.seed(instance)
    problem = ioh.get_problem(function, instance, width)
    space = DesignSpace().parse([{"name": f"x{k}", "type": "num", "lb": -5, "ub": 5} for k in range(width)])
    optimiser = HEBO(space, scramble_seed=instance)
    for _ in range(trials):
        point = optimiser.suggest(n_suggestions=1)
        optimiser.observe(point, np.array([[problem(point.to_numpy(float)[0]) - problem.optimum.y]]))
    print(float(optimiser.y.min()))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
