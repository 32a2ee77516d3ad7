"""Training an agent.

`loop` runs a training from its settings to its folder, and `validation` judges the agent on the
way. Each algorithm is a `learner.Learner`, named in `loop.LEARNERS`.
"""
