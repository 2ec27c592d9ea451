PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick lint bytecode programs dashboards reference kubernetes pictures

demo: .venv/runs
	$(BIN)/reliamon demo

test: .venv/tests programs bytecode lint
	$(BIN)/pytest -q -n 3 --dist worksteal $(PYTEST_FLAGS)

quick: .venv/tests bytecode
	$(BIN)/pytest -q -n auto --dist worksteal -p tests.quick -m "not exhaustive" $(PYTEST_FLAGS)

# The tests start hundreds of processes. Where Python is told to write no bytecode, each would compile the source.
bytecode: .venv/tests
	$(BIN)/python -m compileall -q reliamon

lint: .venv/tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

dashboards: .venv/tests
	$(BIN)/python -m grafana
	$(BIN)/python -m deploy.kubernetes.generate

reference: .venv/tests
	$(BIN)/python -m reference

kubernetes: .venv/runs
	$(BIN)/python -m deploy.kubernetes.generate

pictures: .venv/tests programs grafana/pictures/node_modules/.package-lock.json
	$(BIN)/python -m grafana.pictures $(PICTURES_FLAGS)

grafana/pictures/node_modules/.package-lock.json: grafana/pictures/package-lock.json
	cd grafana/pictures && npm ci

programs: | $(BIN)/pip
	@sh tests/install-programs.sh

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/runs: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

.venv/tests: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/pip install --quiet --no-deps pysparkplug==0.6.1  # it pins an older paho-mqtt, but runs on ours
	@touch $@ .venv/runs
