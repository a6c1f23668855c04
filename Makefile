# Each target makes its own virtual environment, from the pinned requirements.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/pip install -q --disable-pip-version-check

unexport PYTHONDONTWRITEBYTECODE # The tests start many processes.

.PHONY: demo serve install encoders programs test quick test-containers lint lock

demo: install
	@$(BIN)/ladmap demo

serve: install
	@exec $(BIN)/ladmap serve $(ARGS)

install: $(VENV)/runtime.installed

encoders: $(VENV)/encoders.ready

programs: | $(BIN)/pip
	@$(BIN)/python -m benchmarks.programs

# The programs are downloaded while pip works.
test:
	@$(MAKE) --no-print-directory -j 2 programs encoders
	$(BIN)/pytest -n 4 --dist loadgroup $(ARGS)

quick: $(VENV)/dev.installed
	$(BIN)/pytest -n auto -m "not servers and not slow" --hypothesis-profile quick $(ARGS)

# Needs root, Debian's Podman and micromamba: see docs/development.md.
test-containers: programs $(VENV)/dev.installed
	$(BIN)/python -m tests.containers.images
	unshare --net --mount --pid --fork --mount-proc $(BIN)/pytest tests/containers $(ARGS)

lint: $(VENV)/dev.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Needs uv. ARGS=--upgrade moves every pin to the newest release.
LOCK := uv pip compile -q --universal --python-version 3.11 --no-header --no-annotate pyproject.toml
lock:
	$(LOCK) $(ARGS) -o requirements/runtime.txt
	$(LOCK) $(ARGS) --extra dev --group generator -c requirements/runtime.txt -o requirements/dev.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ladmap needs Python 3.11 or later. Try make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/runtime.installed: requirements/runtime.txt pyproject.toml | $(BIN)/pip
	@echo "Installing the runtime requirements into $(VENV). This takes a minute or two."
	@$(INSTALL) --no-deps -r $< -e .
	@touch $@

# Most modules are never imported. Collecting the tests compiles those that are.
$(VENV)/dev.installed: requirements/dev.txt pyproject.toml | $(BIN)/pip
	@echo "Installing the development requirements into $(VENV). This takes a minute or two."
	@$(INSTALL) --no-compile --no-deps -r $< -e .
	-@$(BIN)/pytest --collect-only >/dev/null
	@touch $@

$(VENV)/encoders.ready: requirements/encoders.txt $(VENV)/dev.installed
	@echo "Installing the encoders for texts and photos into $(VENV). PyTorch is large."
	@$(INSTALL) --no-compile -c requirements/dev.txt -c $< -e ".[text,photos]"
	@touch $@
