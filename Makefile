# Each target sets up .venv by itself. To choose the interpreter: make PYTHON=python3.12 run
VENV ?= .venv
CORES ?= all
# Workflow tests spend much of their time waiting for processes.
TEST_WORKERS ?= 3

export PATH := $(abspath $(VENV))/bin:$(PATH)
BIN := $(VENV)/bin
RUNTIME := $(VENV)/.installed
DEVELOPMENT := $(VENV)/.installed-dev
BENCHMARKS := $(sort $(wildcard benchmarks/[!_]*.py))

.PHONY: run test lint docs reference test-engine test-wheel test-slurm test-conda bench studies install-dev
.NOTPARALLEL:

run: $(RUNTIME)
	$(BIN)/l0fusion run --config config.yaml

test: $(DEVELOPMENT)
	$(BIN)/python -m pytest --numprocesses $(TEST_WORKERS) --dist loadfile --durations 10

lint: $(DEVELOPMENT)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

# Any warning is an error, and so is a broken link or anchor. Open build/site/index.html.
docs: $(DEVELOPMENT)
	rm -rf build/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/site

# Rewrites the pages on the API, the commands and the settings from the code.
reference: $(DEVELOPMENT)
	$(BIN)/python docs/generate.py

test-engine: $(DEVELOPMENT)
	$(BIN)/python -m pytest -m engine --numprocesses $(TEST_WORKERS) --dist loadfile tests/workflow

test-wheel: $(DEVELOPMENT)
	$(BIN)/python -m pytest -m wheel tests/packaging

# Needs root on Debian.
test-slurm: $(DEVELOPMENT)
	$(BIN)/python -m pytest -m slurm --durations 0 tests/slurm

# Needs conda on the PATH, and downloads every pin.
test-conda: $(DEVELOPMENT)
	$(BIN)/python -m pytest -m conda tests/workflow/test_conda.py

# A benchmark that fails does not keep the others from running. BENCH_ARGS=--quick is a smoke test.
bench: $(DEVELOPMENT)
	@status=0; for script in $(BENCHMARKS); do \
		printf '\n## %s\n\n' "$$script"; $(BIN)/python "$$script" $(BENCH_ARGS) || status=1; \
	done; exit $$status

studies: $(RUNTIME)
	$(BIN)/snakemake --cores $(CORES) studies

install-dev: $(DEVELOPMENT)

$(RUNTIME): pyproject.toml envs/requirements.txt
	bash envs/install.sh $(VENV) envs/requirements.txt
	touch $@

$(DEVELOPMENT): pyproject.toml envs/requirements-dev.txt
	bash envs/install.sh $(VENV) envs/requirements-dev.txt
	touch $(RUNTIME) $@
