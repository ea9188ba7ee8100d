# Every target sets up what it needs, in .venv.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PROTOS := $(wildcard proto/placement_service/v1/*.proto)
BASELINE := proto/released.binpb

# Writes the stubs under the folder $(1).
generate = $(BIN)/python -m grpc_tools.protoc -Iproto --plugin=$(BIN)/protoc-gen-mypy \
	--python_out=$(1) --mypy_out=quiet:$(1) $(PROTOS) && \
	$(BIN)/python -m grpc_tools.protoc -Iproto --plugin=$(BIN)/protoc-gen-mypy_grpc \
	--grpc_python_out=$(1) --mypy_grpc_out=quiet:$(1) proto/placement_service/v1/api.proto

.PHONY: demo bench reproduce test test-slow test-all image-test lint proto baseline schemas requirements

demo: $(VENV)/.installed
	@$(BIN)/vnfplace demo

bench: $(VENV)/.installed
	$(BIN)/vnfplace bench

reproduce: $(VENV)/.installed-plots
	$(BIN)/vnfplace reproduce reproduction --jobs 2

test: $(VENV)/.installed-dev
	$(BIN)/pytest -m "not slow" --numprocesses 2 --dist loadfile

test-slow: $(VENV)/.installed-tools
	$(BIN)/pytest -m slow

test-all: test test-slow

image-test: | $(BIN)/pip
	tests/shipping/image_test.sh $(BIN)/pip

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/buf lint
	$(BIN)/buf format --diff --exit-code
	$(BIN)/buf breaking --against $(BASELINE)
	@fresh=$$(mktemp -d) && trap 'rm -r "$$fresh"' EXIT && $(call generate,"$$fresh") && \
	diff -rq -x __init__.py -x __pycache__ "$$fresh/placement_service/v1" placement_service/v1 || \
	{ echo "The generated stubs are stale. Run: make proto"; exit 1; }

proto: $(VENV)/.installed-dev
	rm -f placement_service/v1/*_pb2*
	$(call generate,.)

# At a release. It refuses to record a break.
baseline: $(VENV)/.installed-dev
	$(BIN)/buf breaking --against $(BASELINE)
	$(BIN)/buf build --exclude-source-info --output $(BASELINE)

schemas: $(VENV)/.installed-dev
	$(BIN)/python schemas/generate.py

# The image's pins. They move only as far as pyproject.toml demands, unless UPGRADE=1.
requirements: | $(BIN)/uv
	$(BIN)/uv pip compile pyproject.toml --quiet --extra osm --extra onap --universal --python-version 3.11 \
		--generate-hashes --custom-compile-command "make requirements" $(if $(UPGRADE),--upgrade) -o requirements.txt

$(BIN)/uv: | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check uv

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[topologies]"
	@touch $@

$(VENV)/.installed-plots: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[topologies,plots]"
	@touch $@ $(VENV)/.installed

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[topologies,plots,osm,onap,dev]"
	@touch $@ $(VENV)/.installed $(VENV)/.installed-plots

$(VENV)/.installed-tools: $(VENV)/.installed-dev
	$(BIN)/pip install --quiet --disable-pip-version-check --editable ".[test-tools]"
	@touch $@
