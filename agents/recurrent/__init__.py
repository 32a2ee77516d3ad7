"""The recurrent network: a gradient ascent on the powers, with learnt weights and step sizes.

It keeps a plan: a log power for each UAV and slot. A slot is a segment of the band, or the whole
band if the action is wideband. A link is a UAV, or a ground user, and its cell. One round improves
the plan in five stages.

1. `predict_rates` works out the rates that the plan would give on the observed gains.
2. `rate_features` describes each link: its rate, and how far that is from the worst link's, and
   from the floor that the quality of service (QoS) asks for.
3. `link_weights`, a small network shared by the links, turns those features into a weight.
4. `log_benefit_ratio` gives ln(benefit / cost) for each power: what more of it would add to the
   weighted sum rate, over what its interference would take away.
5. `move_powers` steps each log power along that ratio. A small network, shared by links and slots,
   sets the step size and the momentum. Each UAV's powers are then scaled back to its limit.

Every round uses the same layers. The agent runs many rounds when an interval begins, and a few more
in each of its later transmission time intervals (TTIs).

Untrained, all links have equal weights, so the plan maximises the sum rate.
Training teaches it the weights that suit an objective, such as large ones for UAVs that are behind.

`network` has the stages in torch, for learning, and `compiled` has them in Numba, for acting.
`plan_state` turns observations into their inputs, `agent` decides when to run them, and `batch`
does the same for the many radio networks of a training run. In all of them, SE is the spectral
efficiency, SINR the signal-to-interference-plus-noise ratio, and `nats` is ln(1 + SINR).
"""
