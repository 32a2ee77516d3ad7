"""Time: state, traffic, scheduling, objectives, and the batched simulation that joins them."""
