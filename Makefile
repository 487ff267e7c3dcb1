PYTHON ?= python3
ARGS ?=

.PHONY: report test lint benchmark peers mutants releases lowest
.DELETE_ON_ERROR:

report: .venv/installed
	.venv/bin/polymoments report $(ARGS)

test: .venv/installed
	.venv/bin/pytest $(ARGS)

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy
	.venv/bin/lint-imports

benchmark: .venv/installed
	.venv/bin/pytest --benchmark $(ARGS)

mutants: .venv/installed
	.venv/bin/python tests/mutants/run.py $(ARGS)

releases: .venv/installed
	.venv/bin/python tests/released/compare.py $(ARGS)

lowest:
	PYTHON=$(PYTHON) .ci/lowest

# FinancePy pins numpy, so the peers get an environment of their own.
peers: .venv-peers/installed
	.venv-peers/bin/polymoments report $(ARGS)

.venv/installed: EXTRAS = dev,dask
.venv-peers/installed: EXTRAS = dev,peers
.venv/installed .venv-peers/installed: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --editable '.[$(EXTRAS)]'
	touch $@
