# Each target first installs what the machine lacks, and says so.

CARGO ?= cargo
TARGET := $(or $(CARGO_TARGET_DIR),target)
NEED := scripts/install-prerequisites.sh
VENV := $(abspath $(TARGET))/python
PIP := $(VENV)/bin/pip install --quiet --disable-pip-version-check
WHEEL_PROFILE ?= release
# Fedora keeps Open MPI off the path.
export PATH := $(PATH):/usr/lib64/openmpi/bin

.PHONY: demo test build bench accuracy lint api check-packages fuzz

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
	@$(NEED) netcdf mpi python
	$(CARGO) fmt --all --check
	$(CARGO) clippy --locked --workspace --all-targets --features mpi -- -D warnings
	$(CARGO) clippy --locked --workspace -- -D warnings
	rustfmt --edition 2024 --check fuzz/src/main.rs
	cp Cargo.lock fuzz/
	RUSTC_BOOTSTRAP=1 $(CARGO) clippy --manifest-path fuzz/Cargo.toml --no-default-features \
		--target-dir $(TARGET)/fuzz -- -D warnings
	CARGO=$(CARGO) scripts/public_api.py --check
	RUSTDOCFLAGS="-D warnings" $(CARGO) doc --locked --workspace --no-deps --features mpi

# Rewrites the listings in api/. `make lint` adds the feature `mpi`, which must change nothing.
api:
	@$(NEED) netcdf python
	CARGO=$(CARGO) scripts/public_api.py --features remote
	WRITE_LISTINGS=1 $(CARGO) test --locked --package esmf-cli --test suite listings::

check-packages:
	@$(NEED) netcdf
	scripts/check-packages.sh

# SECONDS_EACH=600 PARSERS="time frame" narrows it.
fuzz:
	@$(NEED) netcdf
	scripts/fuzz.sh $(or $(SECONDS_EACH),180) $(PARSERS)

.PHONY: wheel test-python lint-python

$(VENV)/bin/pip:
	@$(NEED) python
	python3 -m venv $(VENV)

# maturin copies netCDF, and all that it links, into the wheel.
wheel: $(VENV)/bin/pip
	@$(NEED) netcdf
	$(PIP) 'maturin>=1.9.4,<2' 'patchelf; sys_platform == "linux"'
	rm -f dist/esmf_rs-*.whl
	PATH="$(VENV)/bin:$$PATH" maturin build --profile $(WHEEL_PROFILE) --auditwheel repair --out dist
	$(VENV)/bin/python scripts/add_wheel_licences.py dist/esmf_rs-*.whl

# xESMF's suite runs away from the checkout, as a user would run it.
test-python: wheel
	$(PIP) --force-reinstall --no-deps dist/esmf_rs-*.whl
	$(PIP) "$$(echo dist/esmf_rs-*.whl)[test]"
	$(VENV)/bin/pytest -q -p no:cacheprovider bindings/python/tests
	cd $(VENV) && bin/pytest -q -p no:cacheprovider -rs --disable-warnings --pyargs xesmf

lint-python: $(VENV)/bin/pip
	$(PIP) ruff==0.17.8 mypy==2.5.0 numpy
	$(VENV)/bin/ruff check
	$(VENV)/bin/ruff format --check
	$(VENV)/bin/mypy
