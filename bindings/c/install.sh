#!/usr/bin/env bash
# Installs libesmf_c with its headers, its Fortran sources and its pkg-config file.
# Usage: install.sh PREFIX [FOLDER_OF_THE_LIBRARIES]   (by default that of `make build`)
set -euo pipefail

here=$(cd "$(dirname "$0")" && pwd)
root=$here/../..
[ $# -ge 1 ] || { echo "usage: $0 PREFIX [FOLDER_OF_THE_LIBRARIES]" >&2; exit 2; }
built=${2:-${CARGO_TARGET_DIR:-$root/target}/release}
[ -f "$built/libesmf_c.a" ] || { echo "$built has no libesmf_c; run make build" >&2; exit 1; }

mkdir -p "$1"/{lib/pkgconfig,include,share/esmf/fortran}
prefix=$(cd "$1" && pwd)
for suffix in a so dylib; do
  [ ! -f "$built/libesmf_c.$suffix" ] || install -m 644 "$built/libesmf_c.$suffix" "$prefix/lib"
done
cp "$here/include/esmf.h" "$root/esmf-components/include/esmf_plugin.h" "$prefix/include"
cp -R "$here"/fortran/{*.[fF]90,generated} "$prefix/share/esmf/fortran"

# What the static library needs: netCDF, HDF5, and the first MPI that is known.
private=$(
  pkg-config --libs netcdf || echo -lnetcdf
  pkg-config --libs hdf5 || echo -lhdf5
  pkg-config --libs mpi-c || pkg-config --libs ompi-c || pkg-config --libs mpich || true
) 2>/dev/null
version=$(sed -n 's/^version = "\(.*\)"/\1/p' "$root/Cargo.toml")
text=$(<"$here/esmf_c.pc.in")
text=${text/@PREFIX@/"${prefix// /\\ }"}
text=${text/@VERSION@/"$version"}
echo "${text/@PRIVATE@/"${private//$'\n'/ }"}" >"$prefix/lib/pkgconfig/esmf_c.pc"
echo "Installed. Add $prefix/lib/pkgconfig to PKG_CONFIG_PATH."
