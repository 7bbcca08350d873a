PYTHON ?= python3
BIN = .venv/bin
RELEASE = ca27320
JAVASCRIPT = '*.js' '*.mjs' '*.cjs'

.PHONY: demo test lint lint-js night benchmarks pictures schemas

demo: .venv/installed
	$(BIN)/emeops demo $(ARGS)

# Many tests run real processes with real time-outs, so one that fails beside others is tried again alone.
test: .venv/installed-dev
	$(BIN)/pytest -n 3 -m "not alone" $(ARGS) || { [ $$? = 1 ] && $(BIN)/pytest --last-failed $(ARGS); }
	$(BIN)/pytest -m alone $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Only the files added since the release, whether git tracks them yet or not. A renamed file is not new.
lint-js: node_modules/installed
	added=$$(git diff --name-only --find-renames --diff-filter=A $(RELEASE) -- $(JAVASCRIPT)) && \
	node_modules/.bin/eslint --max-warnings 0 --pass-on-no-patterns $$added \
		$$(git ls-files --others --exclude-standard -- $(JAVASCRIPT))

night: .venv/installed-dev
	$(BIN)/python -m tests.night $(ARGS)

benchmarks: .venv/installed-dev
	for script in benchmarks/[a-z]*.py; do echo "== $$script"; $(BIN)/python $$script || exit 1; done

pictures: .venv/installed-dev
	$(BIN)/python docs/make_pictures.py $(ARGS)

schemas: .venv/installed
	$(BIN)/emeops schemas schemas

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/python -m pip install --quiet -e '.[dev]'
	touch $@ .venv/installed

# A lock file would name the registry of whoever ran this.
node_modules/installed: package.json
	npm install --no-package-lock --include=dev --ignore-scripts --no-audit --no-fund --loglevel=error
	touch $@
