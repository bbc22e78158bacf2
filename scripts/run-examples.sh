#!/usr/bin/env bash
# Runs every built example in a scratch folder, on 1 and on 3 PETs. Each checks its own result.
# Usage: run-examples.sh FOLDER_OF_PROGRAMS
set -euo pipefail

root=$(cd "$(dirname "$0")/.." && pwd)
programs=$(cd "$1" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
ln -s "$root/examples" "$scratch/examples"
cd "$scratch"

count=0
for source in "$root"/examples/*.rs; do
  name=$(basename "$source" .rs)
  # A plug-in is a library, which a test loads.
  grep -q '^fn main' "$source" || continue
  for pets in 1 3; do
    ESMF_PETS=$pets "$programs/$name" >output.txt 2>&1 ||
      { cat output.txt; echo "example $name failed on $pets PETs"; exit 1; }
  done
  count=$((count + 1))
done
echo "examples: $count passed"
