#!/usr/bin/env bash
# Installs the last commit as users do, away from the checkout: from a git URL, and from the .crate
# files. Tries the commands of each, and follows the tutorial. All is built without optimisation.
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export CARGO_TARGET_DIR=${PACKAGES_TARGET_DIR:-$scratch/target} CARGO_INCREMENTAL=0
cd "$scratch"
mkdir .cargo
cat >.cargo/config.toml <<'END'
[profile.plain]
inherits = "release"
opt-level = 0
END

step() { echo "== $*"; }
install() { cargo install --quiet --config "$scratch/.cargo/config.toml" --profile plain "$@"; }

# try_commands PREFIX
try_commands() (
  mkdir "$1/work" && cd "$1/work"
  PATH=$1/bin:$PATH
  esmf demo --stop 2000-01-03 | grep '^Stopped at 2000-01-03'
  grep -q '</html>' out/report.html
  esmf regrid out/ATM.2000-01-01.nc coarse.nc --to 10x10
  ncdump -h coarse.nc | grep 'Sa_tbot(time, lat, lon)'
  esmf grid make C8 cube.nc --format scrip
  ESMF_RegridWeightGen -s coarse.nc -d cube.nc -w map.nc -m conserve --check
  ncdump -h map.nc | grep 'n_b = 384'
)

# try_project FOLDER
try_project() (
  cd "$1"
  cargo test --quiet --profile plain | grep '1 passed'
  ESMF_PETS=3 cargo run --quiet --profile plain | grep '294.48 K'
  cargo tree --prefix none >tree.txt
  if grep '^mpi' tree.txt; then exit 1; fi
)

step "install from a git URL"
git clone --quiet "$root" source
install --locked --git "file://$scratch/source" esmf-cli --root "$scratch/from-git"
try_commands "$scratch/from-git"

step "esmf new, and the tutorial"
from-git/bin/esmf new planet | grep "git = \"file://$scratch/source\""
try_project planet
cp source/tests/suite/tutorial/*.rs planet/src
try_project planet

step "package"
(cd source && cargo package --quiet --locked --workspace --no-verify --target-dir "$scratch/packed")
rm -rf source planet
mkdir crates
for file in packed/package/*.crate; do tar -xzf "$file" -C crates; done
echo '[patch.crates-io]' >>.cargo/config.toml
for folder in "$scratch"/crates/*; do
  ls "$folder"/{LICENSE-MIT,LICENSE-APACHE,README.md} >/dev/null
  name=${folder##*/} name=${name%-*}
  case $name in esmf-time | esmf-core | esmf-regrid | esmf-components)
    echo "$name.path = '$folder'" >>.cargo/config.toml ;;
  esac
done

step "install from the packages"
install --path crates/esmf-cli-* --root "$scratch/from-crates"
try_commands "$scratch/from-crates"
if from-crates/bin/esmf new moon 2>refusal.txt; then exit 1; fi
grep -- '--path DIR or --git URL' refusal.txt
from-crates/bin/esmf new moon --path crates/esmf-[0-9]*
try_project moon
echo "packages: passed"
