# .venv holds a normal, compiled install, which is built again whenever the source changes.
# .venv-dev holds an editable, interpreted one.
PYTHON ?= python3
VENV ?= .venv
FUZZ_SECONDS ?= 60
CRASHES ?= 10000
SOURCE := pyproject.toml setup.py $(shell find build_support protocol client server apps -type f -not -name '*.pyc')
PYTEST = -m pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder $(ARGS)

.PHONY: run serve test test-slow test-interpreted lint docs bench crash-test crash-simulation worst-mixes fuzz \
    clients client-test wheel wheel-test image-test order-path clean

run: $(VENV)/installed
	$(VENV)/bin/tradehall demo $(ARGS)

serve: $(VENV)/installed
	$(VENV)/bin/tradehall serve $(ARGS)

test: $(VENV)/installed $(VENV)/with-test
	$(VENV)/bin/python $(PYTEST) -m "not slow"

test-slow: $(VENV)/installed $(VENV)/with-test
	$(VENV)/bin/python $(PYTEST) -m slow

test-interpreted: .venv-dev/installed
	.venv-dev/bin/python $(PYTEST)

lint: .venv-dev/installed
	.venv-dev/bin/ruff check .
	.venv-dev/bin/ruff format --check .
	.venv-dev/bin/mypy
	.venv-dev/bin/lint-imports

docs: .venv-dev/installed
	.venv-dev/bin/python -m tools.docs

order-path: .venv-dev/installed
	.venv-dev/bin/python -m tools.order_path

bench: $(VENV)/installed $(VENV)/with-bench
	$(VENV)/bin/python -m benchmarks $(ARGS)

crash-test: $(VENV)/installed $(VENV)/with-test
	TRADEHALL_TEST_KILLS=100 $(VENV)/bin/python -m pytest -s tests/server/journal/test_kill.py

crash-simulation: $(VENV)/installed $(VENV)/with-test
	TRADEHALL_TEST_CRASHES=$(CRASHES) $(VENV)/bin/python -m pytest --numprocesses auto \
	    tests/server/journal/test_simulation.py

worst-mixes: .venv/installed .venv/with-test
	TRADEHALL_TEST_MIXES=300 .venv/bin/python -m pytest --numprocesses auto tests/server/worst_mixes

fuzz: .venv-dev/installed
	.venv-dev/bin/pip install --quiet --editable ".[fuzz]"
	for target in frames feed journal; do \
	    .venv-dev/bin/python -m tests.fuzz.run $$target -max_total_time=$(FUZZ_SECONDS) || exit 1; \
	done

# Binance's clients pin libraries, such as uvloop, so they have environments of their own.
clients: .venv-clients/installed

client-test: .venv-bots/installed
	.venv-bots/bin/python tests/binance_clients/isolated.py \
	    tests/binance_clients/check_freqtrade.py tests/binance_clients/check_nautilus.py

# A wheel for PYTHON's version, in dist. auditwheel tags it with the oldest Linux that can run it.
wheel:
	$(PYTHON) -m venv --clear .venv-wheel
	.venv-wheel/bin/pip install --quiet auditwheel patchelf
	TRADEHALL_REQUIRE_COMPILED=1 .venv-wheel/bin/pip wheel --quiet --no-deps --wheel-dir .venv-wheel/built .
	PATH="$(CURDIR)/.venv-wheel/bin:$$PATH" auditwheel repair --wheel-dir .venv-wheel/dist .venv-wheel/built/*.whl
	mkdir -p dist && cp .venv-wheel/dist/*.whl dist

# The wheel and the base install's libraries go in with nothing built. The tests then run on it.
wheel-test: wheel
	.venv-wheel/bin/pip install --quiet --only-binary :all: .venv-wheel/dist/*.whl
	.venv-wheel/bin/tradehall --version | grep "compiled with mypyc"
	.venv-wheel/bin/pip install --quiet "$$(echo .venv-wheel/dist/*.whl)[test]"
	.venv-wheel/bin/python $(PYTEST)

image-test: .venv-dev/installed
	.venv-dev/bin/python -m pytest --capture no tests/deploy/image.py

clean:
	rm -rf .venv .venv-* dist

$(VENV)/installed: $(SOURCE)
	@echo "Installing into $(VENV); compiling takes a few minutes."
	$(PYTHON) -m venv $(VENV)
	$(VENV)/bin/pip install --quiet ".[all]"
	@$(VENV)/bin/tradehall --version
	@touch $@

# An extra's requirements alone, since naming the project would compile it again.
$(VENV)/with-%: pyproject.toml | $(VENV)/installed
	$(VENV)/bin/pip install --quiet $$($(VENV)/bin/python -c 'import tomllib; \
	    extras = tomllib.load(open("pyproject.toml", "rb"))["project"]["optional-dependencies"]; \
	    print(*(name for name in extras["$*"] if not name.startswith("tradehall")))')
	@touch $@

.venv-clients/installed: pyproject.toml
	$(PYTHON) -m venv .venv-clients
	.venv-clients/bin/pip install --quiet --editable ".[binance]" pytest \
	    ccxt==4.5.98 python-binance==1.0.37 binance-sdk-spot==13.3.0
	@touch $@

.venv-bots/installed: pyproject.toml
	micromamba create --quiet --yes --prefix $(CURDIR)/.venv-bots --channel conda-forge python=3.12 pip
	.venv-bots/bin/pip install --quiet --editable ".[binance]" pytest \
	    freqtrade==2026.11 nautilus_trader==1.231.0
	@touch $@

.venv-dev/installed: pyproject.toml
	$(PYTHON) -m venv .venv-dev
	.venv-dev/bin/pip install --quiet --editable ".[test,lint]"
	@touch $@
