"""The per-cell tracks: the same networks, played by one decision-maker in each cell.

`track.py` says what a cell observes and sets. `simulation.py` adds three compiled stages to the
engine's TTI: `measuring.py`, `rewards.py` and `observing.py`. `env.py`, `vector.py` and
`multi_agent.py` put the Gymnasium and PettingZoo interfaces on that one simulation.
"""
