# Each target installs what it needs: Debian packages first, then a virtual environment.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
NEED := .ci/need-packages
KERNELS := drivers/compiler.py $(wildcard dsp/kernels/*.[ch])

export OPENBLAS_NUM_THREADS := 1
export OMP_NUM_THREADS := 1
# The tests start hundreds of interpreters, and each would compile the project again.
unexport PYTHONDONTWRITEBYTECODE

TEST_PACKAGES := build-essential chromium-driver chromium-headless-shell chromium-sandbox git \
	fonts-liberation libasound2-dev libharfbuzz-subset0 libpangoft2-1.0-0 \
	mosquitto mosquitto-clients openssl portaudio19-dev python3-dev

.PHONY: run test pytest hil hil-aarch64 test-tflite-runtime lint train evaluate bench clean

run: $(VENV)/.run
	$(BIN)/cardiopi demo --open $(ARGS)

test: $(VENV)/.test
	$(MAKE) --no-print-directory --jobs 2 lint pytest

pytest: $(VENV)/.test
	$(BIN)/python -m pytest --numprocesses auto $(ARGS)

hil: $(VENV)/.test
	$(BIN)/python -m pytest --numprocesses 2 tests/hil $(ARGS)

hil-aarch64:
	$(NEED) debian-archive-keyring mmdebstrap qemu-user-static
	tests/hil/check_aarch64.sh build/aarch64

# tflite-runtime has wheels up to Python 3.11 only, so this one check stands apart.
test-tflite-runtime: $(VENV)/.test
	$(BIN)/python -m tests.models.tflite_runtime_check $(ARGS)

lint: $(VENV)/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

train: $(VENV)/.train
	$(BIN)/python -m models.training $(ARGS)

evaluate: $(VENV)/.test $(VENV)/.train $(VENV)/.peers
	$(BIN)/python -m tests.benchmarks evaluate $(ARGS)

bench: $(VENV)/.test $(VENV)/.peers
	$(BIN)/python -m tests.benchmarks bench $(ARGS)

clean:
	rm -rf $(VENV) build dist .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache

$(BIN)/pip:
	$(PYTHON) -c 'import ensurepip' 2>/dev/null || $(NEED) python3 python3-venv ca-certificates
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml $(KERNELS) | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.test: PACKAGES := $(TEST_PACKAGES)
$(VENV)/.train: PACKAGES := espeak-ng sonic-pi-samples
$(VENV)/.peers: PACKAGES := build-essential python3-dev \
	asterisk-core-sounds-en-wav asterisk-moh-opsound-wav tuxpaint-stamps-default
$(VENV)/.test $(VENV)/.train $(VENV)/.peers: $(VENV)/.%: pyproject.toml Makefile $(KERNELS) | $(BIN)/pip
	$(NEED) $(PACKAGES)
	$(BIN)/pip install --quiet --editable '.[$*]'
	$(BIN)/python -m compileall -q device drivers dsp models
	touch $@
