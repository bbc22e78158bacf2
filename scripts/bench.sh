#!/usr/bin/env bash
# Runs the benchmarks on the programs of `make build`. They need 10 GB of temporary space.
set -euo pipefail
cd "$(dirname "$0")/.."

target=$(cd "${CARGO_TARGET_DIR:-target}" && pwd)
python3 -m venv "$target/bench-venv"
"$target/bench-venv/bin/pip" install --quiet scipy
export PATH="$target/bench-venv/bin:$PATH"
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_rmaps_base_oversubscribe=1

python3 benches/tools.py "$target/release"
bench=(cargo bench --quiet --locked --workspace --features mpi)
"${bench[@]}" --bench scaling --bench routes
"${bench[@]}" --bench routes --config 'target."cfg(all())".runner = "mpirun -n 2"'
mpicc -O3 benches/halo_by_hand.c -o "$target/halo_by_hand"
mpirun -n 2 "$target/halo_by_hand"
