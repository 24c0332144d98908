# Each target makes its own environment. It needs Python 3.11 or later, and a C compiler.
PYTHON ?= python3

COMPILED := $(wildcard sfflow/*.h sfflow/*/*.h sfflow/*/*.pxd sfflow/*/*.pyx)
EXTRAS_demo := vision
EXTRAS_test := test,lint
EXTRAS_bench := bench

.PHONY: demo test lint bench packaging sanitize clean

demo: .venv-demo/ready
	.venv-demo/bin/python examples/demo.py

test: .venv-test/ready
	.venv-test/bin/pytest $(ARGS)

lint: .venv-test/ready
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	PATH=".venv-test/bin:$$PATH" cython-lint $(filter %.pxd %.pyx,$(COMPILED))
	.venv-test/bin/mypy

# For the published instances too: make bench ARGS="--data FOLDER"
bench: .venv-bench/ready
	.venv-bench/bin/python -m benchmarks $(ARGS)

packaging: .venv-test/ready
	.venv-test/bin/pytest -m packaging $(ARGS)

# It works on a copy, so that the checkout keeps its fast build. Needs GCC on Linux.
sanitize:
	rm -rf build/sanitized
	mkdir -p build/sanitized
	cp -R sfflow tests docs examples README.md LICENSE pyproject.toml setup.py build/sanitized
	find build/sanitized -name '*.so' -delete
	$(PYTHON) -m venv .venv-sanitize
	SFFLOW_SANITIZE=1 .venv-sanitize/bin/pip install --quiet --editable 'build/sanitized[test]'
	cd build/sanitized && ASAN_OPTIONS=detect_leaks=0 PYTHONMALLOC=malloc \
		LD_PRELOAD="$$(gcc -print-file-name=libasan.so) $$(gcc -print-file-name=libstdc++.so)" \
		../../.venv-sanitize/bin/pytest --capture=sys $(ARGS)

clean:
	rm -rf build dist .venv-* *.egg-info
	find sfflow -name '*.so' -delete

.venv-%/ready: pyproject.toml setup.py $(COMPILED)
	$(PYTHON) -m venv $(@D)
	@echo "Installing and compiling. This takes a minute or two."
	$(@D)/bin/pip install --quiet --editable '.[$(EXTRAS_$*)]'
	touch $@
