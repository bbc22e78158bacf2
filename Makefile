# Each target first installs what the machine lacks, and says so.

CARGO ?= cargo
TARGET := $(or $(CARGO_TARGET_DIR),target)
NEED := scripts/install-prerequisites.sh
# Fedora keeps Open MPI off the path.
export PATH := $(PATH):/usr/lib64/openmpi/bin

.PHONY: demo test build bench accuracy lint

# A folder of its own, so that this build without MPI does not replace that of `make build`.
demo:
	@$(NEED) netcdf
	$(CARGO) build --locked --release --package esmf-cli --bin esmf --target-dir $(TARGET)/demo
	$(TARGET)/demo/release/esmf run examples/earth.yaml --out out

test:
	@$(NEED) netcdf mpi fortran nco valgrind
	$(CARGO) test --locked --workspace --features mpi
	scripts/run-examples.sh $(TARGET)/debug/examples

build:
	@$(NEED) netcdf mpi
	$(CARGO) build --locked --release --workspace --features mpi

# Prints the figures of docs/performance.md.
bench: build
	@$(NEED) peers python
	scripts/bench.sh

# Prints the tables of docs/accuracy.md.
accuracy:
	@$(NEED) netcdf mpi
	$(CARGO) bench --locked --workspace --features mpi --bench accuracy

lint:
	@$(NEED) netcdf mpi
	$(CARGO) fmt --all --check
	$(CARGO) clippy --locked --workspace --all-targets --features mpi -- -D warnings
	$(CARGO) clippy --locked --workspace -- -D warnings
	RUSTDOCFLAGS="-D warnings" $(CARGO) doc --locked --workspace --no-deps --features mpi
