#!/usr/bin/env bash
# Installs those of the named prerequisites that this machine lacks, with apt, dnf or brew.
# Usage: install-prerequisites.sh [netcdf] [mpi] [fortran] [nco] [valgrind] [peers] [python]
set -euo pipefail

has() { command -v "$1" >/dev/null; }
has_netcdf() { has nc-config && { pkg-config --exists hdf5 2>/dev/null || has h5cc; }; }
exists() { compgen -G "$1" >/dev/null; }
# The library and clang's own headers; `libclang-cpp`, which comes with LLVM, is another library.
has_libclang() {
  [ -n "${LIBCLANG_PATH:-}" ] || [ "$(uname)" = Darwin ] || [ -e /usr/lib64/libclang.so ] ||
    { exists '/usr/lib/llvm-*/lib/libclang.so' && exists '/usr/lib/llvm-*/lib/clang/*/include/stddef.h'; }
}
has_venv() { has python3 && python3 -c 'import ensurepip, venv' 2>/dev/null; }

manager=$(for name in apt-get dnf brew; do has "$name" && echo "$name" && break; done || true)
packages=()

# lacks WHAT WHY APT DNF BREW
lacks() {
  echo "$1 is missing; it is needed $2." >&2
  case $manager in
    apt-get) names=$3 ;;
    dnf) names=$4 ;;
    brew) names=$5 ;;
    *) echo "Install it, since none of apt, dnf and brew is here to do so." >&2 && exit 1 ;;
  esac
  for name in $names; do packages+=("$name"); done
}

for wanted in "$@"; do
  case $wanted in
    netcdf)
      has_netcdf || lacks "netCDF or HDF5" "for grid, history and checkpoint files" \
        "libnetcdf-dev libhdf5-dev pkg-config" "netcdf-devel hdf5-devel pkgconf" "netcdf hdf5 pkgconf"
      ;;
    mpi)
      { has mpicc && has mpirun; } || lacks MPI "to run on several processes" \
        "libopenmpi-dev openmpi-bin" openmpi-devel open-mpi
      has_libclang || lacks libclang "to read MPI's header" libclang-dev clang-devel llvm
      ;;
    fortran) has gfortran || lacks gfortran "to test the Fortran bindings" gfortran gcc-gfortran gcc ;;
    nco) has ncks || lacks NCO "to test that other tools accept our files" nco nco nco ;;
    valgrind)
      has valgrind || [ "$(uname)" = Darwin ] ||
        lacks valgrind "to test the C bindings for leaks" valgrind valgrind valgrind
      ;;
    peers)
      has cdo || lacks CDO "as the benchmarks' yardstick" cdo cdo cdo
      [ -x /usr/bin/time ] || lacks "GNU time" "to measure peak memory" time time gnu-time
      ;;
    python) has_venv || lacks "Python with venv" "for the wheel and the benchmarks" python3-venv python3 python ;;
    *) echo "There is no prerequisite \`$wanted\`." >&2 && exit 1 ;;
  esac
done
[ ${#packages[@]} -gt 0 ] || exit 0

echo "Installing with $manager: ${packages[*]}" >&2
as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }
case $manager in
  apt-get)
    as_root apt-get -qq update
    as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq install -y --no-install-recommends "${packages[@]}" >/dev/null
    ;;
  dnf) as_root dnf -q install -y "${packages[@]}" ;;
  brew) brew install "${packages[@]}" ;;
esac
