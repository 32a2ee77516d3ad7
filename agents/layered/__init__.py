"""The layered network. Each round has weights of its own, and nothing is kept between steps.

The plan is a logit for each UAV and slot, and its sigmoid is the level of the action. Each round:

1. `predict_rates` works out the rates that the plan would give on the observed gains.
2. `update_memory`, a layer shared by the UAVs, updates a few numbers that each UAV carries from
   round to round. The first is the log of the UAV's weight.
3. `log_benefit_ratio` compares what each power adds to the weighted sum rate with what its
   interference takes away.
4. `move_logits`, a layer shared by UAVs and slots, changes each logit.

The last layers start at zero, so an untrained network knows nothing of power control.

`network` has these stages in torch, for learning, and `compiled` has them in Numba, for acting.
`agent` makes a policy of the network, and `sb3_policies` gives it to Stable-Baselines3.
"""
