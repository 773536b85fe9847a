BIN := .venv/bin
READY := .venv/.ready

.PHONY: install demo test lint accuracy bench faults cluster lock

install: $(READY)

$(READY): requirements.lock pyproject.toml
	sh scripts/make-venv.sh
	touch $@

demo: $(READY)
	$(BIN)/pvwarden demo $(ARGS)

test: $(READY)
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

accuracy: $(READY)
	$(BIN)/python -m benchmarks.accuracy $(ARGS)

bench: $(READY)
	$(BIN)/python -m benchmarks.speed $(ARGS)

faults: $(READY)
	$(BIN)/python -m benchmarks.fault_injection $(ARGS)

cluster: $(READY)
	$(BIN)/python -m benchmarks.cluster $(ARGS)

lock:
	uv pip compile pyproject.toml --all-extras --group dev --universal --python-version 3.11 \
		--no-header --no-annotate --quiet --output-file requirements.lock
