"""Steps a second of the Gymnasium environment, by CPU time: `python tests/benchmarks/links.py`."""

import time
from pathlib import Path

import gymnasium
import numpy as np

STEPS, REPEATS = 3 * 8760, 5
CASES = [
    (Path(__file__).with_name("year.yaml"), "1y", 0),
    (Path(__file__).with_name("year.yaml"), "7d", 24),
    ("island", "1y", 0),
    ("island", "7d", 24),
    ("island", "1d", 24),
    ("campus", "7d", 24),
]


def steps_a_second(env):
    """Random actions, with failures on and the resets counted."""
    actions = np.random.default_rng(0).uniform(-1, 1, (STEPS, *env.action_space.shape)).astype(np.float32)
    began = time.process_time()
    env.reset(seed=0)
    for action in actions:
        if env.step(action)[3]:
            env.reset()
    return STEPS / (time.process_time() - began)


def main():
    print("| Scenario | Episode | Observations | Actions | Steps a CPU second |\n" + "| --- " * 5 + "|")
    for scenario, episode, lookahead in CASES:
        env = gymnasium.make(
            "cosim.links.gym:cosim/Microgrid-v0", scenario=scenario, episode=episode, lookahead=lookahead
        )
        rate = np.median([steps_a_second(env) for _ in range(1 + REPEATS)][1:])
        sizes = f"{env.observation_space.shape[0]} | {env.action_space.shape[0]}"
        print(f"| `{Path(scenario).name}` | {episode} | {sizes} | {round(rate, -2):,.0f} |")


if __name__ == "__main__":
    main()
