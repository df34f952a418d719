"""Writes logs.csv. The logs are synthetic: no person drove, and none answered a questionnaire.

Three styles are planted. Distracted drivers look away for seconds and then correct hard, which
the agents of model.py cannot do.
"""

import csv
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from model import LOGGED, STEP, STEPS, lead_speed

# How many participants, their headway in seconds, and their answer to "I am often in a hurry".
STYLES = {"calm": (30, 2.2, 2), "hurried": (15, 1.0, 4), "distracted": (5, 2.2, 3)}


def drive(style: str, rng: np.random.Generator) -> Iterator[list[str]]:
    headway = STYLES[style][1] * rng.normal(1, 0.07)
    speed, gap, pedal = lead_speed(0), 2 + lead_speed(0) * headway, 0.0
    for step in range(STEPS):
        lead = lead_speed(step * STEP)
        wanted = 0.1 * (gap - 2 - speed * headway) + 0.5 * (lead - speed)
        if style == "distracted":
            wanted = 0 if step % 16 > 5 else 2.5 * wanted
        pedal = min(max(wanted, -8), 3) + rng.normal(0, 0.1)
        if step % LOGGED == 0:
            yield [f"{step * STEP:g}", f"{speed:.2f}", f"{gap / speed:.2f}", f"{pedal:.2f}"]
        speed += pedal * STEP
        gap += (lead - speed) * STEP


def main() -> None:
    rng = np.random.default_rng(2015)
    styles = rng.permutation([style for style, (count, *_) in STYLES.items() for _ in range(count)])
    with Path(__file__).with_name("logs.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["participant", "time", "speed", "headway", "pedal", "hurry", "phone"])
        for number, style in enumerate(styles, 1):
            hurry = STYLES[style][2] + rng.choice([-1, 0, 0, 1])
            phone = "often" if rng.random() < (0.8 if style == "distracted" else 0.1) else "rarely"
            for row in drive(style, rng):
                writer.writerow([f"synthetic-{number:02}", *row, hurry, phone])


if __name__ == "__main__":
    main()
