# .venv holds a normal, compiled install, which is built again whenever the source changes.
# .venv-dev holds an editable, interpreted one.
PYTHON ?= python3
FUZZ_SECONDS ?= 60
CRASHES ?= 10000
SOURCE := pyproject.toml setup.py $(shell find build_support protocol client server apps -type f -not -name '*.pyc')
PYTEST = -m pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder $(ARGS)

.PHONY: run serve test test-interpreted lint docs bench crash-test crash-simulation fuzz clean

run: .venv/installed
	.venv/bin/tradehall demo $(ARGS)

serve: .venv/installed
	.venv/bin/tradehall serve $(ARGS)

test: .venv/installed .venv/with-test
	.venv/bin/python $(PYTEST)

test-interpreted: .venv-dev/installed
	.venv-dev/bin/python $(PYTEST)

lint: .venv-dev/installed
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy
	.venv-dev/bin/lint-imports

docs: .venv-dev/installed
	.venv-dev/bin/python -m tools.docs

bench: .venv/installed .venv/with-bench
	.venv/bin/python -m benchmarks $(ARGS)

crash-test: .venv/installed .venv/with-test
	TRADEHALL_TEST_KILLS=100 .venv/bin/python -m pytest -s tests/server/journal/test_kill.py

crash-simulation: .venv/installed .venv/with-test
	TRADEHALL_TEST_CRASHES=$(CRASHES) .venv/bin/python -m pytest --numprocesses auto \
	    tests/server/journal/test_simulation.py

fuzz: .venv-dev/installed
	.venv-dev/bin/pip install --quiet --editable ".[fuzz]"
	for target in frames feed journal; do \
	    .venv-dev/bin/python -m tests.fuzz.run $$target -max_total_time=$(FUZZ_SECONDS) || exit 1; \
	done

clean:
	rm -rf .venv .venv-dev

.venv/installed: $(SOURCE)
	@echo "Installing into .venv; compiling takes a minute or two."
	$(PYTHON) -m venv .venv
	.venv/bin/pip install --quiet ".[all]"
	@.venv/bin/tradehall --version
	@touch $@

# An extra's requirements alone, since naming the project would compile it again.
.venv/with-%: pyproject.toml | .venv/installed
	.venv/bin/pip install --quiet $$(.venv/bin/python -c 'import tomllib; \
	    extras = tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]; \
	    print(*(name for name in extras["$*"] if not name.startswith("tradehall")))')
	@touch $@

.venv-dev/installed: pyproject.toml
	$(PYTHON) -m venv .venv-dev
	.venv-dev/bin/pip install --quiet --editable ".[test,lint]"
	@touch $@
