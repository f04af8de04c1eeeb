#!/usr/bin/env bash
# An upgrade that changes one kernel's file must reach the kernels that call it.
# Usage: check_upgrade.sh PYTHON SOURCE. It leaves a broken birdepy in PYTHON's environment, so
# give it a temporary one, by its absolute path.
set -euo pipefail
python=$1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
mkdir "$scratch/source"
cp -r "$2"/{birdepy,pyproject.toml,README.md,LICENSE} "$scratch/source"
cd "$scratch"

arrivals() {
    "$python" -c "import birdepy as bd
print(bd.simulate.discrete([50], 'Poisson', 0, [0, 1], method='ea', seed=1)[-1])"
}

"$python" -m pip install -q ./source
before=$(arrivals)

sed -i.old 's/^__version__ = .*/__version__ = "999"/' source/birdepy/__init__.py
cat >> source/birdepy/_simulation/variates.py <<'END'

@kernel
def poisson(rng, mean, zero_mass):
    return 0.0
END
"$python" -m pip install -q -U ./source
after=$(arrivals)

echo "Arrivals: $before, and after an upgrade that stops them, $after."
[[ $before -gt 0 && $after -eq 0 ]]
