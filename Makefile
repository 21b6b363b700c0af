# Each target makes its own virtual environment, so only Python 3.11+ and make are needed.
PYTHON ?= python3

.PHONY: demo test sizes bench calibration ablation power intervals discoveries series modes scans real-tables alarms docs pictures clean

demo: .venv-demo/ready
	.venv-demo/bin/wilks demo

test: .venv-test/ready
	.venv-test/bin/ruff check .
	.venv-test/bin/ruff format --check .
	.venv-test/bin/mypy
	.venv-test/bin/lint-imports
	.venv-test/bin/mkdocs build --strict --quiet
	.venv-test/bin/pytest -q -n 2 --dist worksteal -m "not slow"

sizes: .venv-test/ready
	.venv-test/bin/pytest -q -n 2 --dist worksteal -m slow

bench: .venv-studies/ready
	.venv-studies/bin/python -m benchmarks

calibration: .venv-studies/ready
	.venv-studies/bin/python -m studies.calibration

ablation: .venv-studies/ready
	.venv-studies/bin/python -m studies.ablation --output docs/data/ablation.csv

power: .venv-studies/ready
	.venv-studies/bin/python -m studies.power

intervals: .venv-studies/ready
	.venv-studies/bin/python -m studies.intervals --output docs/data/intervals.csv

discoveries: .venv-studies/ready
	.venv-studies/bin/python -m studies.discoveries --output docs/data/discoveries.csv

series: .venv-studies/ready
	.venv-studies/bin/python -m studies.series --output docs/data/series.csv

modes: .venv-studies/ready
	.venv-studies/bin/python -m studies.modes --output docs/data/modes.csv

scans: .venv-studies/ready
	.venv-studies/bin/python -m studies.scans --output docs/data/scans.csv

real-tables: .venv-studies/ready
	.venv-studies/bin/python -m studies.real_tables --output docs/data/real-tables.csv

alarms: .venv-studies/ready
	.venv-studies/bin/python -m studies.false_alarms

docs: .venv-test/ready
	.venv-test/bin/mkdocs build --strict

pictures: .venv-test/ready
	.venv-test/bin/python tests/release/test_manual.py

clean:
	rm -rf .venv-demo .venv-test .venv-studies site wilks-demo.html

.venv-test/ready: EXTRAS = [dev]
.venv-studies/ready: EXTRAS = [studies]
.venv-%/ready: pyproject.toml
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --editable '.$(EXTRAS)'
	touch $@
