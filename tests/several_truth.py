"""Several types on a whole box of states, with Python itself reading the rates."""

import itertools
import math
import re

import numpy as np
from noisy_truth import LAW_PARAMETERS, count_chance
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply

SIR = {"S -> I": "beta*S*I", "I ->": "alpha*I"}
TWO_TYPE = {
    "A -> A + A": "gamma_A*A",
    "A ->": "nu_A*A",
    "B -> B + B": "gamma_B*B",
    "B ->": "nu_B*B",
    "A -> B": "u*A",
    "B -> A": "v*B",
}
CELLS = {"gamma_A": 0.5, "nu_A": 0.6, "gamma_B": 0.2, "nu_B": 0.3, "u": 0.25, "v": 0.1}
# The plague at Eyam in 1666, in months (Raggett 1982, as quoted by Ho et al. 2018).
EYAM = (
    [0, 0.5, 1, 1.5, 2, 2.5, 3, 4],
    {"S": [254, 235, 201, 153, 121, 110, 97, 83], "I": [7, 14, 22, 29, 20, 8, 8, 0]},
)
FUNCTIONS = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt}


class Box:
    """Every state with sizes up to `tops`. Events that would leave it are left out."""

    def __init__(self, events, tops):
        self.events, self.types = events, list(tops)
        self.states = np.array(list(itertools.product(*(range(top + 1) for top in tops.values()))))
        self.places = {tuple(state): k for k, state in enumerate(self.states.tolist())}

    def weights(self, text):
        names = re.findall(r"\w+", text)
        return np.array([names.count(kind) for kind in self.types])

    def sizes(self, key):
        return self.states @ self.weights(key)

    def at(self, state):
        return np.all([self.sizes(key) == size for key, size in state.items()], axis=0) * 1.0

    def generator(self, param):
        jumps = sparse.lil_array((len(self.states),) * 2)
        for event, rate in self.events.items():
            takes, gives = map(self.weights, event.split("->"))
            code = compile(rate, event, "eval")
            for k, state in enumerate(self.states):
                target = self.places.get(tuple(state - takes + gives))
                if target is not None and (state >= takes).all():
                    values = FUNCTIONS | param | dict(zip(self.types, state.tolist()))
                    jumps[k, target] += max(eval(code, values), 0.0)
        return (jumps - sparse.diags_array(jumps.sum(axis=1))).tocsr()

    def ahead(self, param, law, t, absorbing=None):
        jumps = self.generator(param)
        if absorbing is not None:
            jumps = sparse.diags_array(1.0 - absorbing) @ jumps
        return expm_multiply(jumps.T * t, law)

    def jump(self, row, removed=None, kept=None):
        """The matrix of one row's jump. Each argument has a list for each type that it names."""
        matrix = sparse.eye_array(1)
        for kind, top in zip(self.types, self.states[-1]):
            sizes = np.arange(top + 1)
            left = np.maximum(sizes - (removed[kind][row] if kind in (removed or {}) else 0), 0)
            share = kept[kind][row] if kind in (kept or {}) else 1.0
            own = sparse.csr_array(stats.binom.pmf(sizes, left[:, None], share))
            matrix = sparse.kron(matrix, own, format="csr")
        return matrix

    def forward_backward(self, t, y, params, law, count_error=None, **jumps):
        """The log-likelihood after the first time, and each row's law given all counts.

        `params` has a dict for each row, and `law` is the first, before its counts.
        """
        evidence = np.ones((len(t), len(self.states)))
        for (key, counts), row in itertools.product(y.items(), range(len(t))):
            if (count := counts[row]) is not None:
                value, z = params[row].get(LAW_PARAMETERS.get(count_error)), self.sizes(key)
                z = z * params[row].get("count_scale", 1)
                evidence[row] *= (
                    count_chance(count_error, count, z, value) if count_error else z == count
                )
        made = {tuple(p.items()): None for p in params}
        made = {key: self.generator(dict(key)) for key in made}
        steps = [made[tuple(p.items())] * gap for p, gap in zip(params, np.diff(t))]
        laws, total = [law * evidence[0] / (law @ evidence[0])], 0.0
        jumps = [self.jump(row, **jumps) for row in range(len(steps))]
        for jump, step, seen in zip(jumps, steps, evidence[1:]):
            law = expm_multiply(step.T, laws[-1] @ jump) * seen
            total += np.log(law.sum())
            laws.append(law / law.sum())
        later = np.ones(len(self.states))
        for row in reversed(range(len(steps))):
            later = jumps[row] @ expm_multiply(steps[row], evidence[row + 1] * later)
            laws[row] = laws[row] * later / (laws[row] @ later)
        return total, np.array(laws)
