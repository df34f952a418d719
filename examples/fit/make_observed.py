"""Writes observed.csv. It is synthetic: the model at known values, with Poisson noise."""

from pathlib import Path

import numpy as np
from model import Epidemic

course = [day["infected"] for day in Epidemic(transmission=0.45, recovery=0.15).run()]
counts = np.random.default_rng(0).poisson(course)
lines = ["day,infected", *(f"{day},{count}" for day, count in enumerate(counts))]
Path(__file__).with_name("observed.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
