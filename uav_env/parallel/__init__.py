"""A vector env on several cores: `gym.make_vec("UAVUplink-v0", 64, workers=2)`."""
