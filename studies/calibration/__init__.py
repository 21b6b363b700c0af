"""How often the default test rejects true and false hypotheses. Run ``python -m studies.calibration``."""
