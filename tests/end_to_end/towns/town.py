"""A town that taxes its households at two rates. It knows nothing of psl."""

import time
from pathlib import Path

import pandas as pd

HERE = Path(__file__).parent


def town(growth, households, low_rate, high_rate, threshold):
    while growth > 0.05 and (HERE / "hold").exists():  # so that a test can kill a study half way
        time.sleep(0.05)
    lines = (HERE / "incomes.txt").read_text(encoding="utf-8").split()
    incomes = [float(line) * (1 + growth) ** 10 for line in lines[:households]]
    taxes = [low_rate * min(x, threshold) + high_rate * max(x - threshold, 0) for x in incomes]
    wealth = [income - tax for income, tax in zip(incomes, taxes, strict=True)]
    return {"revenue": sum(taxes), "agents": pd.DataFrame({"income": incomes, "wealth": wealth})}
