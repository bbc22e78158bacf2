#!/usr/bin/env bash
# Holds the ESMF_RegridWeightGen of `make test` against ESMF's recorded weights, alone and on three
# ranks. Usage: conform.sh FOLDER_OF_CONFORM_PY
set -euo pipefail

target=${CARGO_TARGET_DIR:-target}
"$(dirname "$0")/install-prerequisites.sh" python
python3 -m venv "$target/conform-venv"
"$target/conform-venv/bin/pip" install --quiet --requirement "$1/requirements.txt"

export PYTHONDONTWRITEBYTECODE=1 OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
export OMPI_MCA_rmaps_base_oversubscribe=1 OMPI_MCA_mpi_yield_when_idle=1 OMPI_MCA_pml=ob1
for launcher in "" "mpirun -n 3"; do
  "$target/conform-venv/bin/python" "$1/conform.py" "$target/debug/ESMF_RegridWeightGen" --launcher "$launcher"
done
